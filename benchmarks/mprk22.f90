! MPRK22(1) on u' = K u for a batch of cases, written plainly, with ordinary elimination.
! The number of species is fixed at compile time, which makes it up to four times as fast.
subroutine mprk22_batch(cases, k, u, dt, result) bind(c)
  use, intrinsic :: iso_c_binding
  implicit none
  integer, parameter :: n = SPECIES
  integer(c_int), value :: cases
  real(c_double), intent(in) :: k(n, n), u(n, cases), dt(cases)
  real(c_double), intent(out) :: result(n, cases)
  real(c_double) :: p(n, n), a(n, n), y2(n), y(n)
  integer :: c, j

  do c = 1, cases
    do j = 1, n
      p(:, j) = k(:, j) * u(j, c)
    end do
    call stage(dt(c), u(:, c))
    y2 = y
    do j = 1, n
      p(:, j) = p(:, j) + k(:, j) * y2(j)
    end do
    call stage(dt(c) / 2, y2)
    result(:, c) = y
  end do
contains
  subroutine stage(h, sigma)
    real(c_double), intent(in) :: h, sigma(n)
    integer :: i, m
    do m = 1, n
      a(:, m) = -h / sigma(m) * p(:, m)
      a(m, m) = 1 - sum(a(:, m))
    end do
    y = u(:, c)
    do m = 1, n - 1
      a(m + 1:, m) = a(m + 1:, m) / a(m, m)
      do i = m + 1, n
        a(m + 1:, i) = a(m + 1:, i) - a(m + 1:, m) * a(m, i)
      end do
      y(m + 1:) = y(m + 1:) - a(m + 1:, m) * y(m)
    end do
    do m = n, 1, -1
      y(m) = y(m) / a(m, m)
      y(:m - 1) = y(:m - 1) - a(:m - 1, m) * y(m)
    end do
  end subroutine
end subroutine
