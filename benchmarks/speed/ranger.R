# Grows ranger forests on request, so that R's start-up is never timed.
#   version
#   data FILE N P IS_REGRESSION            reads y, then X by columns, as doubles
#   grow TREES CANDIDATES NODE COLUMN...   answers with the OOB loss and importances
library(ranger)
set.seed(0)
requests <- file("stdin", "r")
while (length(line <- readLines(requests, 1))) {
  words <- strsplit(line, "\t")[[1]]
  if (words[1] == "version") {
    cat(format(packageVersion("ranger")), "\n")
  } else if (words[1] == "data") {
    shape <- as.integer(words[3:4])
    table <- matrix(readBin(words[2], "double", shape[1] * (shape[2] + 1)), shape[1])
    y <- if (words[5] == "True") table[, 1] else factor(table[, 1])
    x <- table[, -1, drop = FALSE]
    colnames(x) <- seq_len(ncol(x))
    cat("ready\n")
  } else {
    numbers <- as.integer(words[-1])
    forest <- ranger(
      x = x[, numbers[-(1:3)] + 1, drop = FALSE], y = y, num.trees = numbers[1],
      mtry = numbers[2], min.node.size = numbers[3], importance = "permutation",
      write.forest = FALSE, num.threads = 1, verbose = FALSE
    )
    cat(forest$prediction.error, forest$variable.importance, "\n")
  }
  flush(stdout())
}
