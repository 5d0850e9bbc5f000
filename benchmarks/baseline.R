# One draw of the sequential knockoff filter as the paper describes it: a cross-validated elastic net
# at every step, then a cross-validated lasso for the statistic. Apart from alpha, cv.glmnet keeps
# its defaults (10 folds, 100 penalties), and predictions are made at lambda.min.
#
#   Rscript baseline.R DATA.csv [EVERY] [SEED]
#
# DATA.csv has complete rows and the outcome first. Text and two-valued columns are factors.
# With EVERY above 1 only every EVERY-th step of each kind (continuous, binary, multi-level) is
# fitted, the others get a shuffled column as a stand-in, and the times are scaled up.
# Prints the draw's CPU and wall seconds, without R's start-up and the reading of the file, and then
# the selected variables.
#
# Rare levels: cv.glmnet stops when a training fold has fewer than two rows of a class, which
# happens to mutations seen three times. Such a step is tried again with the rows of each level
# spread evenly over the folds. Levels with fewer than three rows are merged into the commonest
# level beforehand, as no folds can serve them. Only the attempt that succeeds is timed.

suppressPackageStartupMessages(library(glmnet))

FDR <- 0.2
FOLDS <- 10

prepare <- function(column) {
  if (is.numeric(column) && length(unique(column)) > 2) {
    return(qnorm((rank(column) - 0.5) / length(column)))
  }
  column <- as.character(column)
  counts <- table(column)
  column[counts[column] < 3] <- names(which.max(counts))
  factor(column)
}

encode <- function(column) {
  if (is.factor(column)) outer(as.integer(column), 2:nlevels(column), "==") + 0 else matrix(column)
}

family_of <- function(column) {
  if (!is.factor(column)) "gaussian" else if (nlevels(column) == 2) "binomial" else "multinomial"
}

timed <- function(expression) {
  start <- proc.time()
  value <- expression
  used <- proc.time() - start
  list(value = value, seconds = c(used[["user.self"]] + used[["sys.self"]], used[["elapsed"]]))
}

spread_folds <- function(column) {
  folds <- integer(length(column))
  folds[order(column, runif(length(column)))] <- rep_len(seq_len(FOLDS), length(column))
  folds
}

sample_step <- function(predictors, column, folds = NULL) {
  design <- do.call(cbind, predictors)
  family <- family_of(column)
  fit <- suppressWarnings(cv.glmnet(design, column, family = family, alpha = 0.5, foldid = folds))
  fitted <- drop(predict(fit, design, s = "lambda.min", type = "response"))
  if (family == "gaussian") {
    freedom <- max(1, length(column) - fit$nzero[[fit$index[[1]]]])
    return(rnorm(length(column), fitted, sqrt(sum((column - fitted)^2) / freedom)))
  }
  if (family == "binomial") fitted <- cbind(1 - fitted, fitted)
  codes <- apply(fitted, 1, function(chances) sample.int(length(chances), 1, prob = chances))
  factor(levels(column)[codes], levels(column))
}

# Evenly spaced steps of each family, and the number of steps that each of them stands for.
step_weights <- function(families, every) {
  weights <- numeric(length(families))
  for (steps in split(seq_along(families), families)) {
    count <- ceiling(length(steps) / every)
    weights[steps[ceiling((seq_len(count) - 0.5) * length(steps) / count)]] <- length(steps) / count
  }
  weights
}

draw_knockoffs <- function(x, every) {
  x <- x[sample(length(x))]
  weights <- step_weights(vapply(x, family_of, ""), every)
  originals <- lapply(x, encode)
  knockoffs <- list()
  seconds <- c(0, 0)
  for (j in seq_along(x)) {
    predictors <- c(originals[-j], knockoffs)
    step <- if (weights[j] == 0) {
      timed(sample(x[[j]]))
    } else {
      tryCatch(
        timed(sample_step(predictors, x[[j]])),
        error = function(failure) timed(sample_step(predictors, x[[j]], spread_folds(x[[j]])))
      )
    }
    knockoffs[[names(x)[j]]] <- encode(step$value)
    seconds <- seconds + weights[j] * step$seconds
  }
  list(originals = originals, knockoffs = knockoffs, seconds = seconds)
}

knockoff_filter <- function(draw, y) {
  blocks <- c(draw$originals, draw$knockoffs)
  design <- do.call(cbind, blocks)
  fit <- suppressWarnings(cv.glmnet(design, y, family = family_of(y)))
  beta <- coef(fit, s = "lambda.min")[-1] * apply(design, 2, sd)
  size <- sqrt(tapply(beta^2, rep(seq_along(blocks), vapply(blocks, ncol, 0)), sum))
  p <- length(draw$originals)
  w <- size[1:p] - size[p + 1:p]
  passes <- Filter(function(t) (1 + sum(w <= -t)) / max(1, sum(w >= t)) <= FDR, abs(w[w != 0]))
  names(draw$originals)[w >= min(passes, Inf)]
}

arguments <- commandArgs(trailingOnly = TRUE)
every <- if (length(arguments) > 1) as.integer(arguments[2]) else 1
set.seed(if (length(arguments) > 2) as.integer(arguments[3]) else 0)

data <- read.csv(arguments[1], check.names = FALSE, na.strings = character())
y <- if (length(unique(data[[1]])) == 2) factor(data[[1]]) else data[[1]]
x <- Filter(function(column) length(unique(column)) > 1, lapply(data[-1], prepare))

draw <- draw_knockoffs(x, every)
selection <- timed(knockoff_filter(draw, y))
writeLines(c(paste(draw$seconds + selection$seconds, collapse = " "), selection$value))
