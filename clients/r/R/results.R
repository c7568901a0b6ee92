# A run's tables and its report.

PAGE_ROWS <- "10000"

# Tables come as JSON, because CSV does not state types and alters text that looks like a formula.
velab_table <- function(run, name = "results") {
  if (!is_text(name)) refuse('name must be the name of one table, such as "results".')
  path <- with_query(paste0(run_path(run), "/tables/", escaped(name)), list(limit = PAGE_ROWS))
  pages <- list()
  while (!is.null(path)) {
    page <- reply_of(send("GET", path))
    pages[[length(pages) + 1]] <- page_columns(page)
    path <- page[["next"]]
  }
  columns <- lapply(seq_along(page$columns), function(i) {
    typed(unlist(lapply(pages, `[[`, i)), page$types[[i]])
  })
  list2DF(structure(columns, names = unlist(page$columns)))
}

page_columns <- function(page) {
  if (is.null(page[["types"]])) {
    refuse("The service does not give the types of its columns. Ask its operator to upgrade it.")
  }
  cells <- unlist(page$rows, recursive = FALSE, use.names = FALSE)
  cells[lengths(cells) == 0] <- list(NA)
  width <- length(page$columns)
  starts <- (seq_along(page$rows) - 1) * width
  lapply(seq_len(width), function(i) unlist(cells[starts + i]))
}

typed <- function(values, type) {
  switch(type,
    integer = {
      values <- as.double(values)
      if (all(abs(values) <= .Machine$integer.max, na.rm = TRUE)) as.integer(values) else values
    },
    number = as.double(values),
    boolean = as.logical(values),
    date = as.Date(as.character(values)),
    as.character(values)
  )
}

velab_report <- function(run, path) {
  if (!is_text(path) || !grepl("\\.(html|docx)$", path, ignore.case = TRUE)) {
    refuse("path must end in .html, or in .docx for Word.")
  }
  if (!dir.exists(dirname(path))) refuse("The folder ", dirname(path), " does not exist.")
  format <- tolower(sub(".*\\.", "", path))
  response <- send("GET", with_query(paste0(run_path(run), "/report"), list(format = format)))
  # The file appears only when it is whole.
  unfinished <- tempfile(".velab", dirname(path))
  on.exit(unlink(unfinished))
  why <- tryCatch(
    {
      writeBin(httr2::resp_body_raw(response), unfinished)
      file.rename(unfinished, path)
      NULL
    },
    warning = conditionMessage
  )
  if (!is.null(why)) refuse("The report cannot be saved as ", path, ": ", why)
  invisible(path)
}
