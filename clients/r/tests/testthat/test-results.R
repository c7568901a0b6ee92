needs_service()

test_that("text in a table is not changed", {
  for (groups in list(c("01", "-1"), c("=x", "'=x", "NA", "TRUE", "Inf", "\u00e9"))) {
    results <- velab_table(velab_run(estimate(grouped(groups), by = "group")))
    expect_identical(sort(results$group), sort(groups))
  }
})

test_that("columns without values, and tables without rows, keep their types", {
  run <- suppressWarnings(velab_run(estimate(transform(COUNTS, people = c(0, 5, 9, 9)))))
  expect_identical(
    velab_table(run)[c("ve", "n_vaccinated", "measure")],
    data.frame(ve = NA_real_, n_vaccinated = 9L, measure = "odds_ratio")
  )
  full <- velab_run(estimate(grouped(c("a", "b")), describe = "group"))
  expect_identical(velab_table(full)$note, NA_character_)
  expect_identical(velab_table(run$id, "baseline"), velab_table(full, "baseline")[0, ])
  expect_error(velab_table(run, "no/such"), class = "velab_error")
  expect_identical(typed(c(1, 2^31, NA), "integer"), c(1, 2^31, NA))
})

test_that("a table longer than a page comes whole and in order", {
  grid <- list(ve = seq(0, 0.9, length.out = 150), rr_care = seq(0.5, 1, length.out = 150))
  spec <- list(kind = "sweep", model = "tnd", grid = grid, outputs = "ve_tnd")
  results <- velab_table(velab_run(spec))
  expect_identical(results$scenario, 0:22499)
  expect_identical(results$ve, rep(grid$ve, each = 150))
})

test_that("the report is saved as a page or for Word", {
  withr::local_dir(withr::local_tempdir())
  run <- velab_run(estimate())
  expect_match(readLines(velab_report(run, "a.html"), warn = FALSE), "57", all = FALSE)
  expect_true("word/document.xml" %in% unzip(velab_report(run, "a.DOCX"), list = TRUE)$Name)
  expect_error(velab_report(run, "a.pdf"), "must end in")
  expect_error(velab_report("run_0", "b.html"), class = "velab_error")
  expect_setequal(list.files(all.files = TRUE, no.. = TRUE), c("a.html", "a.DOCX"))
})
