# These tests need a service of their own, with keys. velab's test suite starts one.
needs_service <- function() {
  skip_if_not(nzchar(Sys.getenv("VELAB_SERVER")), "VELAB_SERVER is not set")
}

get_json <- function(path) reply_of(send("GET", path))

ids_of <- function(what) vapply(get_json(paste0("/v1/", what, "?limit=100"))$items, `[[`, "", "id")

# What the service says of each column of an uploaded data frame.
described <- function(frame, ...) {
  source <- list(content = frame, options = list(...))
  id <- upload(source, "data", paste(openssl::rand_bytes(8), collapse = ""))$id
  columns <- get_json(paste0("/v1/datasets/", id))$columns
  structure(columns, names = vapply(columns, `[[`, "", "name"))
}

values_of <- function(column) vapply(column$values, `[[`, "", "value")

# The odds ratio is (30 * 150) / (70 * 150).
COUNTS <- data.frame(
  case = c(TRUE, TRUE, FALSE, FALSE),
  vaccinated = c(1L, 0L, 1L, 0L),
  people = c(30, 70, 150, 150)
)

estimate <- function(data = COUNTS, ...) {
  roles <- list(outcome = "case", vaccination = "vaccinated", count = "people")
  c(list(kind = "estimate", design = "tnd", data = data), utils::modifyList(roles, list(...)))
}

# COUNTS once for each of `groups`.
grouped <- function(groups) {
  frame <- COUNTS[rep(1:4, length(groups)), ]
  frame$group <- rep(groups, each = 4)
  frame
}

LONG_RUN <- list(
  kind = "sweep", model = "tnd", keep = "summary",
  grid = lapply(list(ve = 1, rr_care = 1, rr_flu = 1), function(x) seq(0.1, 0.9, length.out = 5000))
)
