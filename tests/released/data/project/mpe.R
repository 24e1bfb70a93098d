# Modified Patankar-Euler through the shipped client. An argument says what it does not handle.

step <- function(rates, t, u, dt) {
  k <- rates(t, u)
  a <- -dt * k$production / rep(u, each = length(u))
  diag(a) <- 1 + dt * (colSums(k$production) + k$sink) / u
  solve(a, u + dt * k$source, tol = 0)
}

source(file.path(Sys.getenv("PATANKAR_VERIFY_CLIENTS"), "patankar_verify.R"))
without <- commandArgs(trailingOnly = TRUE)
if (length(without)) patankar_verify_serve(step, without[1]) else patankar_verify_serve(step)
