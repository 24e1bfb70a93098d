# MPRK22(1) in R. With the argument "broken", its last stage forgets half of the sinks.
#
#   patankar-verify certify 'exec:Rscript mprk22.R' --claims 'mprk22(1)'

broken <- "broken" %in% commandArgs(trailingOnly = TRUE)

stage <- function(u, dt, k, sigma) {
  a <- -dt * k$production / rep(sigma, each = length(u))
  diag(a) <- 1 + dt * (colSums(k$production) + k$sink) / sigma
  # The default tolerance refuses matrices whose columns differ widely in scale.
  solve(a, u + dt * k$source, tol = 0)
}

mprk22 <- function(rates, t, u, dt) {
  k1 <- rates(t, u)
  y2 <- stage(u, dt, k1, u)
  both <- Map(`+`, k1, rates(t + dt, y2))
  if (broken) both$sink <- k1$sink
  stage(u, dt / 2, both, y2)
}

source(file.path(Sys.getenv("PATANKAR_VERIFY_CLIENTS"), "patankar_verify.R"))
patankar_verify_serve(mprk22)
