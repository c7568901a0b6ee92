test_that("a spec's lists, vectors and dates become JSON", {
  spec <- list(
    a = 1e5, b = c("x", NA), c = list(d = as.Date("2025-01-31")), e = list(), f = NULL,
    g = c(title = 'a "b"\\\n'), h = factor("z"), i = list(TRUE), j = character()
  )
  expect_identical(json_document(spec), paste0(
    '{"a":100000,"b":["x",null],"c":{"d":"2025-01-31"},"e":[],"f":null,',
    '"g":{"title":"a \\"b\\"\\\\\\u000a"},"h":"z","i":[true],"j":[]}'
  ))
})

test_that("what JSON cannot hold is refused with its place", {
  expect_error(json_document(list(a = list(b = c(1, Inf)))), "a$b: Inf", fixed = TRUE)
  expect_error(json_document(list(a = list(b = 1, 2))), "a: only some of the values have names")
  expect_error(json_document(list(a = list(y ~ x))), "a[[1]]: a formula cannot", fixed = TRUE)
  expect_error(json_document(list(a = diag(2))), "a: a matrix cannot")
})

test_that("numbers do not depend on how R prints them", {
  withr::local_options(OutDec = ",", digits = 3, scipen = -9)
  numbers <- c(1234.5, 1e15, NaN, -Inf)
  expect_identical(json_numbers(numbers), c("1234.5", "1000000000000000", "null", '"-Inf"'))
})

test_that("a year before 1000 cannot be taken for a day", {
  expect_identical(iso_times(as.Date(c("0024-01-05", NA))), c("0024-01-05", NA))
})
