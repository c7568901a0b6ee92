# A data frame as gzipped JSON with a Table Schema, which states the order of each factor's levels
# and that no text stands for a missing value.

ROWS_AT_ONCE <- 50000

# A column from haven is read as velab reads the Stata or SPSS file itself.
without_labels <- function(x, use_codes, place) {
  labels <- attr(x, "labels", exact = TRUE)
  has_labels <- !is.null(names(labels)) && is.atomic(x) &&
    !inherits(x, c("factor", "Date", "POSIXt"))
  if (!has_labels && !inherits(x, "haven_labelled")) {
    return(x)
  }
  codes <- as.vector(unclass(x))
  codes[codes %in% attr(x, "na_values", exact = TRUE)] <- NA
  if (!is.null(range <- attr(x, "na_range", exact = TRUE))) {
    codes[which(codes >= range[1] & codes <= range[2])] <- NA
  }
  if (use_codes || !has_labels) {
    return(codes)
  }
  used <- sort(unique(codes), method = "radix")
  own <- if (is.character(used)) as_utf8(used, place) else sprintf("%.17g", as.double(used))
  texts <- trimws(as_utf8(names(labels), place))[match(used, labels)]
  texts <- ifelse(is.na(texts) | !nzchar(texts), own, texts)
  factor(texts[match(codes, used)], levels = unique(texts))
}

# A column's entry in the schema and the JSON of its cells, or NULL if it cannot be sent.
frame_column <- function(x, name, field, use_codes) {
  whole <- function(i) paste0(field, ", column ", name)
  x <- without_labels(x, use_codes, whole)
  if (is.data.frame(x) || prod(dim(x)[-1]) != 1) {
    return(NULL)
  }
  cells <- json_values(x, function(i) paste0(field, ", row ", i, ", column ", name))
  if (is.null(cells)) {
    return(NULL)
  }
  entry <- c(name = json_strings(name))
  if (is.factor(x)) {
    levels <- as_utf8(levels(droplevels(x, exclude = NA)), whole)
    warn_of_merged(levels, whole())
    entry <- c(entry, categories = json_array(json_strings(levels)), categoriesOrdered = "true")
  }
  list(entry = json_object(names(entry), entry), cells = cells)
}

warn_of_merged <- function(levels, where) {
  folded <- tolower(gsub("\\s+", " ", trimws(levels)))
  if (any(merged <- folded %in% folded[duplicated(folded)])) {
    caution(
      where, ": levels that differ only in case or spaces count as one level: ",
      quoted(utils::head(levels[merged], 10)), ".",
      code = "levels_merged"
    )
  }
}

write_frame <- function(frame, path, field, use_codes = FALSE) {
  names <- as_utf8(names(frame), function(i) paste0(field, ", the name of column ", i))
  names[is.na(names)] <- ""
  columns <- lapply(seq_along(names), function(i) {
    frame_column(.subset2(frame, i), names[i], field, use_codes)
  })
  kept <- lengths(columns) > 0
  if (!all(kept)) {
    caution(
      field, ": these columns were left out, because they are not numbers, text, factors, ",
      "dates or times: ", quoted(names[!kept]), ". To use one, convert it first.",
      code = "columns_left_out"
    )
  }
  if (!any(kept)) refuse(field, ": the data frame has no columns to upload.")
  columns <- columns[kept]

  file <- gzfile(path, "wb", compression = 1)
  on.exit(close(file))
  put <- function(text) writeLines(text, file, useBytes = TRUE)
  put(paste0(
    '{"schema":{"missingValues":[],"fields":', json_array(vapply(columns, `[[`, "", "entry")),
    '},"data":[', json_array(json_strings(names[kept]))
  ))
  rows <- seq_len(nrow(frame))
  for (some in split(rows, (rows - 1L) %/% as.integer(ROWS_AT_ONCE))) {
    cells <- lapply(columns, function(column) column$cells[some])
    put(paste0(",[", do.call(paste, c(cells, sep = ",")), "]"))
  }
  put("]}")
}
