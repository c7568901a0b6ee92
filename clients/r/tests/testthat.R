library(testthat)
library(velab)

test_check("velab")
