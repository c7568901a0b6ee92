# HTTP with retries. Every request that the package makes is safe to repeat.
# The key is read for each request, so that no object holds it.

WORTH_RETRYING <- c(429, 502, 503, 504)
# A server that has never answered is more likely a wrong address than an outage.
FIRST_CONTACT_SECONDS <- 5
answered <- new.env()

server_url <- function() {
  server <- trimws(Sys.getenv("VELAB_SERVER"))
  if (!nzchar(server)) server <- "http://127.0.0.1:8000"
  if (!grepl("://", server, fixed = TRUE)) server <- paste0("http://", server)
  if (!grepl("^https?://[^/@?#[:space:]]+(/[^?#[:space:]]*)?$", server)) {
    refuse("VELAB_SERVER must look like http://127.0.0.1:8000.")
  }
  sub("/+$", "", server)
}

escaped <- function(text) {
  vapply(text, function(x) {
    bytes <- as.integer(charToRaw(as_utf8(x, function(i) "a name or an option")))
    is_plain <- bytes %in% utf8ToInt(paste(c(LETTERS, letters, 0:9, "_", "-"), collapse = ""))
    paste(ifelse(is_plain, intToUtf8(bytes, TRUE), sprintf("%%%02X", bytes)), collapse = "")
  }, "", USE.NAMES = FALSE)
}

# `query` is a named list. A vector in it repeats its parameter.
with_query <- function(path, query) {
  keys <- rep(names(query), lengths(query))
  values <- unlist(lapply(query, as.character))
  paste0(path, "?", paste0(escaped(keys), "=", escaped(values), collapse = "&"))
}

new_request <- function(server, method, path) {
  request <- httr2::request(paste0(server, path)) |>
    httr2::req_method(method) |>
    httr2::req_user_agent(paste0("velab-r/", utils::packageVersion("velab"))) |>
    httr2::req_error(is_error = function(response) FALSE) |>
    httr2::req_options(
      followlocation = FALSE, connecttimeout = 5, low_speed_limit = 1, low_speed_time = 300
    )
  if (grepl("://(localhost|127(\\.[0-9]+){3}|\\[::1\\])(:|/|$)", server)) {
    request <- httr2::req_options(request, noproxy = "*")
  }
  key <- trimws(Sys.getenv("VELAB_API_KEY"))
  if (grepl("[^ -~]", key, perl = TRUE, useBytes = TRUE)) {
    refuse("VELAB_API_KEY holds characters that no key has. Copy it again.")
  }
  if (nzchar(key)) httr2::req_auth_bearer_token(request, key) else request
}

# The response, or else why there was none. httr2's own errors hold the request, and so the key.
attempt <- function(request) {
  tryCatch(httr2::req_perform(request), error = function(error) {
    conditionMessage(if (is.null(error$parent)) error else error$parent)
  })
}

# `body` is raw bytes of the given `type`.
send <- function(method, path, body = NULL, type = "application/json", idempotency_key = NULL) {
  server <- server_url()
  request <- new_request(server, method, path)
  if (!is.null(body)) request <- httr2::req_body_raw(request, body, type)
  if (!is.null(idempotency_key)) {
    request <- httr2::req_headers(request, `Idempotency-Key` = idempotency_key)
  }
  pause <- 0.1
  failing_since <- NULL
  repeat {
    response <- attempt(request)
    delay <- pause
    if (!is.character(response)) {
      answered[[server]] <- TRUE
      if (!httr2::resp_status(response) %in% WORTH_RETRYING) break
      asked <- httr2::resp_header(response, "Retry-After")
      if (isTRUE(grepl("^[0-9]+$", asked))) delay <- max(pause, as.numeric(asked))
    } else if (grepl("aborted by an application callback", response, fixed = TRUE)) {
      # Some versions of curl turn Ctrl-C and Esc into this error.
      refuse("The request was interrupted.")
    }
    now <- proc.time()[["elapsed"]]
    if (is.null(failing_since)) failing_since <- now
    patience <- getOption("velab.retry_seconds", 60)
    if (is.null(answered[[server]])) patience <- min(patience, FIRST_CONTACT_SECONDS)
    if (now + delay > failing_since + patience) break
    Sys.sleep(delay)
    pause <- min(2 * pause, 2)
  }
  if (is.character(response)) refuse("Cannot reach velab at ", server, ": ", response)
  if (httr2::resp_status(response) >= 300) refuse_response(response)
  response
}

refuse_response <- function(response) {
  status <- httr2::resp_status(response)
  problem <- tryCatch(parse_reply(httr2::resp_body_raw(response)), error = function(error) NULL)
  if (!is.list(problem) || !is_text(problem[["detail"]])) {
    problem <- list(detail = paste0("The server answered ", status, ". Is this a velab server?"))
  }
  advice <- if (status == 401) " In R, the key is read from VELAB_API_KEY."
  facts <- list(status = status, field = problem[["field"]], faults = problem[["errors"]])
  refuse(problem_text(problem), advice, facts = facts)
}

reply_of <- function(response) {
  force(response)
  tryCatch(parse_reply(httr2::resp_body_raw(response)), error = function(error) {
    refuse("The reply is not JSON. Is this a velab server?")
  })
}
