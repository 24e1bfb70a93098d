# Answer patankar-verify with step(rates, t, u, dt), until the input ends.
#
# rates(t, u) gives list(production, source, sink), where production[i, j] is the flux from j into i.
# `without` may be "rest", "time" or "rest,time".
patankar_verify_serve <- function(step, without = "") {
  input <- file("stdin", open = "r")
  on.exit(close(input))

  say <- function(...) {
    cat("@pv", ..., "\n")
    flush(stdout())
  }
  encode <- function(values) {
    bytes <- as.character(writeBin(as.double(values), raw(), endian = "big"))
    paste0(bytes, c(rep("", 7), " "), collapse = "")
  }
  decode <- function(words) {
    starts <- seq.int(1, 15, by = 2)
    bytes <- as.raw(strtoi(substring(rep(words, each = 8), starts, starts + 1), 16L))
    readBin(bytes, "double", n = length(words), endian = "big")
  }
  hear <- function() unlist(strsplit(readLines(input, n = 1), " ", fixed = TRUE))

  rates <- function(t, u) {
    n <- length(u)
    say("rates", encode(c(t, u)))
    values <- decode(hear()[-1])
    list(
      production = matrix(values[seq_len(n * n)], n, n, byrow = TRUE),
      source = values[n * n + seq_len(n)],
      sink = values[n * n + n + seq_len(n)]
    )
  }

  say(paste0("hello 1 without=", without))
  while (length(words <- hear()) > 0) {
    values <- decode(words[-(1:2)])
    answer <- tryCatch(
      paste("result", encode(step(rates, values[1], values[-(1:2)], values[2]))),
      error = function(problem) paste("error", gsub("\n", " ", conditionMessage(problem)))
    )
    say(answer)
  }
}
