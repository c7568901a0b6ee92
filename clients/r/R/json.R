# R values as JSON. jsonlite's writer rounds numbers, and mends invalid text without a word.

# `place(i)` says where element i is, for an error.
as_utf8 <- function(x, place) {
  x <- as.vector(x)
  given <- !is.na(x)
  marks <- Encoding(x)
  x[marks == "latin1"] <- enc2utf8(x[marks == "latin1"])
  # The C locale has no letters beyond ASCII, so such bytes are taken to be UTF-8 there.
  if (!l10n_info()[["UTF-8"]] && !Sys.getlocale("LC_CTYPE") %in% c("C", "POSIX")) {
    x[marks == "unknown"] <- iconv(x[marks == "unknown"], "", "UTF-8")
  }
  invalid <- given & (is.na(x) | !validUTF8(x))
  if (any(invalid)) {
    refuse(
      place(which(invalid)[1]), ": the text is not valid in its encoding. Read the file again ",
      'with its encoding, as in read.csv(path, fileEncoding = "windows-1252").'
    )
  }
  Encoding(x) <- "UTF-8"
  x
}

# `x` is in UTF-8.
json_strings <- function(x) {
  text <- gsub('(["\\\\])', "\\\\\\1", x, perl = TRUE)
  controlled <- grepl("[\001-\037]", text, perl = TRUE)
  for (code in seq_len(31)) {
    escape <- sprintf("\\u%04x", code)
    text[controlled] <- gsub(intToUtf8(code), escape, text[controlled], fixed = TRUE)
  }
  replace(paste0('"', text, '"', recycle0 = TRUE), is.na(x), "null")
}

# Seventeen digits identify a double. JSON has no infinity, which is therefore sent as text.
json_numbers <- function(x) {
  text <- sprintf("%.17g", as.double(x))
  text[is.infinite(x)] <- paste0('"', text[is.infinite(x)], '"')
  replace(text, is.na(x), "null")
}

# format() writes the year 24 with two digits, and it would then be read as a day.
iso_times <- function(x) {
  # Dates and times are taken as the clocks of their own time zone showed them.
  parts <- as.POSIXlt(x)
  text <- sprintf("%04d-%02d-%02d", parts$year + 1900L, parts$mon + 1L, parts$mday)
  if (!inherits(x, "Date")) {
    seconds <- pmin(parts$sec, 59.999999)
    clock <- sprintf("%02d:%02d:%09.6f", parts$hour, parts$min, seconds)
    text <- paste(text, sub(".000000", "", clock, fixed = TRUE))
  }
  count <- as.double(x)
  text[is.infinite(count)] <- as.character(count[is.infinite(count)])
  replace(text, is.na(count), NA)
}

# The JSON of each element of a vector, or NULL if the vector's class has no certain meaning.
json_values <- function(x, place) {
  if (inherits(x, c("Date", "POSIXt"))) {
    return(json_strings(iso_times(x)))
  }
  if (inherits(x, "difftime") && !inherits(x, "hms")) {
    return(json_numbers(as.double(x, units = "days")))
  }
  if (inherits(x, "integer64") && isNamespaceLoaded("bit64")) {
    return(json_strings(as.character(x)))
  }
  if (is.factor(x) || is.character(x)) {
    return(json_strings(as_utf8(as.character(x), place)))
  }
  plain <- c("AsIs", "labelled", "table", "numeric", "double", "integer", "logical")
  if (!all(oldClass(x) %in% plain)) {
    return(NULL)
  }
  switch(typeof(x),
    logical = replace(c("false", "true")[as.vector(x) + 1], is.na(x), "null"),
    integer = ,
    double = json_numbers(unclass(x))
  )
}

json_array <- function(values) paste0("[", paste(values, collapse = ","), "]")

json_object <- function(keys, values) {
  paste0("{", paste0(json_strings(keys), ":", values, collapse = ",", recycle0 = TRUE), "}")
}

# A spec, or its part `field`. What has names is an object, and a single value is not a list.
json_document <- function(x, field = NULL) {
  if (is.null(x)) {
    return("null")
  }
  where <- if (is.null(field)) "spec" else field
  keys <- if (!is.null(names(x))) as_utf8(names(x), function(i) where)
  if (anyNA(keys) || !all(nzchar(keys))) {
    refuse(where, ": only some of the values have names. Name all of them, or none.")
  }
  is_list <- is.list(x) && !is.data.frame(x) && !inherits(x, "POSIXlt")
  if (is_list) {
    fields <- paste0(where, "[[", seq_along(x), "]]")
    if (!is.null(keys)) fields <- if (is.null(field)) keys else paste0(field, "$", keys)
    values <- vapply(seq_along(x), function(i) json_document(x[[i]], fields[i]), "")
  } else {
    values <- if (length(dim(x)) < 2) json_values(x, function(i) where)
    if (is.null(values)) {
      refuse(where, ": a ", class(x)[1], " cannot be used here. Give a list or a vector.")
    }
    if (is.double(x) && any(is.infinite(x))) {
      refuse(where, ": Inf cannot be used in a spec. Leave it out.")
    }
  }
  if (!is.null(keys)) {
    json_object(keys, values)
  } else if (length(values) == 1 && !is_list && !inherits(x, "AsIs")) {
    values
  } else {
    json_array(values)
  }
}

# Nothing is simplified, because that would turn the text "NA" into a missing value.
parse_reply <- function(bytes) {
  text <- rawToChar(bytes)
  Encoding(text) <- "UTF-8"
  jsonlite::parse_json(text, simplifyVector = FALSE)
}
