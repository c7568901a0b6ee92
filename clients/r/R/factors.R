# velab takes a column of numbers as a linear term. In R, factor(site) asks for a term for each
# level, so the spec has to say that too.

COVARIATES <- list(
  estimate = list(table = "data", fields = c("adjust", "describe"), key = "column"),
  web_cohort = list(table = "intake", fields = "covariates", key = "name")
)

with_factors_stated <- function(spec, sources) {
  where <- if (is_text(spec[["kind"]])) COVARIATES[[spec[["kind"]]]]
  frame <- if (!is.null(where)) sources[[where$table]]$content
  if (!is.data.frame(frame)) {
    return(spec)
  }
  is_coded <- function(x) is.factor(x) && any(grepl("[0-9]", levels(x)))
  folded <- function(name) tolower(trimws(as_utf8(name, function(i) "a column's name")))
  coded <- folded(names(frame))[vapply(frame, is_coded, NA)]

  covariate <- function(item) {
    stated <- if (is.list(item)) item else structure(list(item), names = where$key)
    is_bare <- identical(names(stated), where$key) && is_text(stated[[1]])
    if (is_bare && folded(stated[[1]]) %in% coded) c(stated, categorical = TRUE) else item
  }
  restated <- function(part) {
    for (field in intersect(where$fields, names(part))) {
      if (length(part[[field]])) part[[field]] <- each(part[[field]], covariate)
    }
    part
  }
  if (!length(coded)) {
    return(spec)
  }
  if (is.list(spec[["analyses"]])) spec[["analyses"]] <- each(spec[["analyses"]], restated)
  restated(spec)
}

# One object may stand where a list of them is wanted.
each <- function(items, change) {
  if (is.null(names(items))) lapply(items, change) else change(as.list(items))
}
