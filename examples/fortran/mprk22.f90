! MPRK22(1) as ocean models write it: a callback fills the production and destruction arrays, which
! hold sources and sinks on their diagonals, and the state is updated in place.
!
!   gfortran -O2 -shared -fPIC mprk22.f90 -o libmprk22f.so
!   patankar-verify certify ./libmprk22f.so:mprk22 --claims 'mprk22(1)'
module mprk22_example
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: mprk22, mprk22_broken

  integer(c_int), parameter :: pv_row_major = 0, pv_column_major = 1

  abstract interface
    subroutine pv_rates(context, layout, t, u, production, destruction, source, sink) bind(c)
      import :: c_ptr, c_int, c_double
      type(c_ptr), value :: context
      integer(c_int), value :: layout
      real(c_double), value :: t
      real(c_double), intent(in) :: u(*)
      real(c_double), intent(out) :: production(*), destruction(*), source(*), sink(*)
    end subroutine
  end interface

contains

  function stage(cc, dt, pp, dd, sigma) result(y)
    real(c_double), intent(in) :: cc(:), dt, pp(:, :), dd(:, :), sigma(:)
    real(c_double) :: y(size(cc)), a(size(cc), size(cc)), factor
    integer :: i, k, n
    n = size(cc)
    do i = 1, n
      a(i, :) = -dt * pp(i, :) / sigma
      a(i, i) = 1 + dt * sum(dd(i, :)) / sigma(i)
      y(i) = cc(i) + dt * pp(i, i)
    end do
    do k = 1, n
      do i = k + 1, n
        factor = a(i, k) / a(k, k)
        a(i, k + 1:) = a(i, k + 1:) - factor * a(k, k + 1:)
        y(i) = y(i) - factor * y(k)
      end do
    end do
    do k = n, 1, -1
      y(k) = (y(k) - sum(a(k, k + 1:) * y(k + 1:))) / a(k, k)
    end do
  end function

  subroutine step(t, cc, dt, callback, context, layout)
    real(c_double), intent(in) :: t, dt
    real(c_double), intent(inout) :: cc(:)
    type(c_funptr), intent(in) :: callback
    type(c_ptr), intent(in) :: context
    integer(c_int), intent(in) :: layout
    procedure(pv_rates), pointer :: rates
    real(c_double), dimension(size(cc), size(cc)) :: pp1, dd1, pp2, dd2
    real(c_double) :: cc2(size(cc))

    call c_f_procpointer(callback, rates)
    call get_rates(t, cc, pp1, dd1)
    cc2 = stage(cc, dt, pp1, dd1, cc)
    call get_rates(t + dt, cc2, pp2, dd2)
    cc = stage(cc, dt / 2, pp1 + pp2, dd1 + dd2, cc2)
  contains
    subroutine get_rates(time, c, pp, dd)
      real(c_double), intent(in) :: time, c(:)
      real(c_double), intent(out) :: pp(:, :), dd(:, :)
      real(c_double) :: source(size(c)), sink(size(c))
      integer :: i
      call rates(context, layout, time, c, pp, dd, source, sink)
      do i = 1, size(c)
        pp(i, i) = source(i)
        dd(i, i) = sink(i)
      end do
    end subroutine
  end subroutine

  integer(c_int) function mprk22(n, t, cc, dt, callback, context) bind(c, name="mprk22")
    integer(c_int), value :: n
    real(c_double), value :: t, dt
    real(c_double), intent(inout) :: cc(n)
    type(c_funptr), value :: callback
    type(c_ptr), value :: context
    call step(t, cc, dt, callback, context, pv_column_major)
    mprk22 = 0
  end function

  ! Asks for the arrays in C's order, and so reads them transposed.
  integer(c_int) function mprk22_broken(n, t, cc, dt, callback, context) bind(c, name="mprk22_broken")
    integer(c_int), value :: n
    real(c_double), value :: t, dt
    real(c_double), intent(inout) :: cc(n)
    type(c_funptr), value :: callback
    type(c_ptr), value :: context
    call step(t, cc, dt, callback, context, pv_row_major)
    mprk22_broken = 0
  end function
end module
