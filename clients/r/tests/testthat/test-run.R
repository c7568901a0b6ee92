needs_service()

test_that("a refusal names every fault, and leaves no upload", {
  before <- ids_of("datasets")
  spec <- estimate(outcome = "cse", count = "peple")
  error <- expect_error(velab_run(spec), class = "velab_error")
  expect_match(conditionMessage(error), '"cse"')
  expect_match(conditionMessage(error), '"peple"')
  expect_equal(c(error$status, length(error$faults)), c(422, 2))
  expect_error(velab_run(estimate(level = Inf)), "level: Inf")
  cohort <- list(kind = "web_cohort", intake = COUNTS, weekly = "no-such.csv")
  expect_error(velab_run(cohort), "weekly: the file no-such.csv does not exist")
  cohort$weekly <- withr::local_tempfile(lines = "%PDF-1.7")
  expect_error(velab_run(cohort), "^weekly \\(.*this is a PDF")
  expect_identical(ids_of("datasets"), before)
})

test_that("velab's warnings are R's warnings", {
  frame <- rbind(COUNTS, data.frame(case = NA, vaccinated = 1, people = 100))
  warning <- expect_warning(run <- velab_run(estimate(frame)), "left out", class = "velab_warning")
  expect_identical(run$warnings$code, warning$code)
  expect_output(print(run), "estimate, succeeded>\nTables: results \\(1 row\\).*Warning: ")
})

test_that("velab's notes are R's messages", {
  frame <- rbind(COUNTS, data.frame(case = NA, vaccinated = 1, people = 3))
  note <- expect_message(run <- velab_run(estimate(frame)), "left out", class = "velab_note")
  expect_identical(c(run$warnings$code, run$warnings$level), c(note$code, "note"))
  expect_output(print(run), "Note: 1 row")
})

test_that("a warning from a server that gives no level is a warning", {
  warnings <- list(list(code = "a", message = "b"))
  record <- list(id = "run_1", status = "succeeded", warnings = warnings)
  expect_identical(as_run(record)$warnings$level, "warning")
})

test_that("a run names its file and the options that it was read with", {
  path <- withr::local_tempfile(fileext = ".csv")
  utils::write.csv(COUNTS, path, row.names = FALSE)
  file <- velab_run(estimate(list(path = path, delimiter = ",")))$files$data
  expect_identical(file, list(name = basename(path), options = list(delimiter = ",")))
})

test_that("the key is needed, and is in no run and no error", {
  key <- Sys.getenv("VELAB_API_KEY")
  holds_key <- function(x) length(grepRaw(key, serialize(x, NULL), fixed = TRUE)) > 0
  run <- velab_run(estimate())
  expect_false(holds_key(run))
  withr::local_envvar(VELAB_API_KEY = paste0(key, "x"))
  error <- tryCatch(velab_table(run), velab_error = identity)
  expect_match(conditionMessage(error), "VELAB_API_KEY")
  expect_false(holds_key(error))
  withr::local_envvar(VELAB_API_KEY = "a\nb")
  expect_error(velab_table(run), "Copy it again")
})

test_that("only the caller's own idempotency key gives an earlier run", {
  ids <- withr::with_preserve_seed(replicate(2, {
    set.seed(1)
    id <- velab_run(estimate())$id
    expect_equal(runif(1), 0.2655087, tolerance = 1e-6)
    id
  }))
  expect_false(ids[1] == ids[2])
  run <- velab_run(estimate(), idempotency_key = ids[1])
  expect_identical(velab_run(estimate(), idempotency_key = ids[1])$id, run$id)
  expect_error(velab_run(estimate(level = 0.9), idempotency_key = ids[1]), "Use a new key")
  expect_true(run$spec$data %in% ids_of("datasets"))
})

test_that("a run that is cancelled is an error", {
  run <- velab_run(LONG_RUN, wait = FALSE)
  expect_identical(velab_cancel(run)$status, "cancelled")
  expect_error(velab_wait(run), "was cancelled", class = "velab_error")
})
