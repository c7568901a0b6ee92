# A run: starting it, waiting for it, cancelling it and printing it.

velab_run <- function(spec, wait = TRUE, progress = interactive(), idempotency_key = NULL) {
  if (!is.list(spec) || is.data.frame(spec) || is.null(names(spec))) {
    refuse('spec must be a list with names, as in list(kind = "estimate", data = patients, ...).')
  }
  is_key <- function(x) is_text(x) && grepl("^[!-~]([ -~]*[!-~])?\\z", x, perl = TRUE)
  if (!is.null(idempotency_key) && !is_key(idempotency_key)) {
    refuse("idempotency_key: use printable ASCII, with no space at either end.")
  }
  if (!is_flag(wait) || !is_flag(progress)) refuse("wait and progress must be TRUE or FALSE.")
  run <- as_run(submit(spec, idempotency_key))
  if (wait) velab_wait(run, progress) else run
}

velab_wait <- function(run, progress = interactive()) {
  if (!is_flag(progress)) refuse("progress must be TRUE or FALSE.")
  path <- with_query(run_path(run), list(wait = if (progress) "0.5" else "5"))
  bar <- NULL
  on.exit({
    if (!is.null(bar)) close(bar)
    if (inherits(run, "velab_run") && is_active(run)) {
      message(
        "Run ", run$id, ' was not cancelled. Use velab_wait("', run$id, '") to wait for it, or ',
        'velab_cancel("', run$id, '") to stop it.'
      )
    }
  })
  repeat {
    run <- as_run(reply_of(send("GET", path)))
    if (progress && is.null(bar) && is_active(run)) {
      bar <- utils::txtProgressBar(style = 3, file = stderr())
    }
    if (!is.null(bar)) utils::setTxtProgressBar(bar, run$progress$done / max(run$progress$total, 1))
    if (!is_active(run)) break
  }
  if (run$status != "succeeded") {
    ending <- if (run$status == "failed") " failed" else " was cancelled"
    why <- if (is.null(run$error)) "." else paste0(": ", problem_text(run$error))
    refuse("Run ", run$id, ending, why, facts = list(run = run))
  }
  for (i in seq_len(nrow(run$warnings))) {
    tell <- if (run$warnings$level[i] == "note") note else caution
    tell(run$warnings$message[i], code = run$warnings$code[i])
  }
  run
}

velab_cancel <- function(run) {
  as_run(reply_of(send("POST", paste0(run_path(run), "/cancel"), raw())))
}

print.velab_run <- function(x, ...) {
  lines <- paste0("<velab run ", x$id, ": ", x$kind, ", ", x$status, ">")
  if (is_text(title <- x$spec[["labels"]][["title"]])) lines <- c(lines, title)
  if (!is.null(x$error)) lines <- c(lines, problem_text(x$error))
  if (length(x$tables)) {
    rows <- formatC(x$tables, format = "f", digits = 0, big.mark = ",", decimal.mark = ".")
    sizes <- paste0(names(x$tables), " (", rows, ifelse(x$tables == 1, " row)", " rows)"))
    lines <- c(lines, paste("Tables:", paste(sizes, collapse = ", ")))
  }
  heads <- ifelse(x$warnings$level == "note", "Note:", "Warning:")
  lines <- c(lines, paste(heads, x$warnings$message, recycle0 = TRUE))
  writeLines(strwrap(lines, exdent = 2))
  invisible(x)
}

as_run <- function(record) {
  if (!is.list(record) || !is_text(record[["id"]]) || !is_text(record[["status"]])) {
    refuse("The reply is not a run. Is this a velab server?")
  }
  each_one <- function(items, key, like) vapply(items, `[[`, like, key)
  tables <- record$tables
  record$tables <- structure(each_one(tables, "rows", 0), names = each_one(tables, "name", ""))
  record$warnings <- data.frame(
    code = each_one(record$warnings, "code", ""),
    message = each_one(record$warnings, "message", ""),
    # An earlier server gives no level.
    level = vapply(record$warnings, function(x) c(x[["level"]], "warning")[1], "")
  )
  structure(record, class = "velab_run")
}

is_active <- function(run) run$status %in% c("queued", "running")

run_path <- function(run) {
  id <- if (inherits(run, "velab_run")) run$id else run
  if (!is_text(id)) refuse("run must be what velab_run() returned, or a run's id.")
  paste0("/v1/runs/", escaped(id))
}
