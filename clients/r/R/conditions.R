# Errors, warnings and notes.

# R cuts a message short after 1,000 bytes unless it is told otherwise. This is its limit.
LONGEST_MESSAGE <- 8170

refuse <- function(..., facts = list()) {
  old <- options(warning.length = LONGEST_MESSAGE)
  on.exit(options(old))
  error <- c(list(message = paste0(...), call = NULL), facts)
  stop(structure(error, class = c("velab_error", "error", "condition")))
}

caution <- function(..., code) {
  old <- options(warning.length = LONGEST_MESSAGE)
  on.exit(options(old))
  warning(warningCondition(paste0(...), code = code, class = "velab_warning"))
}

# A note is a message, so that it cannot hide a warning.
note <- function(text, code) {
  condition <- list(message = paste0("Note: ", text, "\n"), call = NULL, code = code)
  message(structure(condition, class = c("velab_note", "message", "condition")))
}

# The message of a problem document, with one line for each fault.
problem_text <- function(problem) {
  faults <- vapply(problem[["errors"]], function(fault) fault[["detail"]], "")
  paste(unique(c(problem[["detail"]], faults)), collapse = "\n")
}

is_text <- function(x) is.character(x) && length(x) == 1 && !is.na(x) && nzchar(x)

is_flag <- function(x) isTRUE(x) || isFALSE(x)

quoted <- function(x) paste0('"', x, '"', collapse = ", ")
