# Serves glmnet.py: for each line "path n p family seed", replaces the table in that
# file, with y last, by the intercepts and coefficients of cv.glmnet at lambda.min.
suppressMessages(library(glmnet))
input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  job <- strsplit(line, "\t")[[1]]
  n <- as.integer(job[2])
  p <- as.integer(job[3])
  table <- matrix(readBin(job[1], "double", n * (p + 2)), n)
  y <- if (job[4] == "cox") cbind(time = table[, p + 1], status = table[, p + 2]) else table[, p + 1]
  set.seed(as.integer(job[5]))
  x <- table[, 1:p]
  if (mean(x == 0) > 0.9) x <- Matrix(x, sparse = TRUE)
  fit <- suppressWarnings(cv.glmnet(x, y, family = job[4]))
  writeBin(unlist(lapply(c(coef(fit, s = "lambda.min")), as.vector), use.names = FALSE), job[1])
  cat("done\n")
}
