# Makes reference.json, the fits of R's glmnet that test_parity.py compares with.
# Run in this folder: Rscript reference.R  (needs the packages glmnet, survival and jsonlite)
suppressMessages(library(glmnet))
set.seed(1)
n <- 80
x <- round(matrix(rnorm(n * 5), n) + rnorm(n) / 2, 2)
eta <- drop(x %*% c(1, -0.7, 0.4, 0, 0))
gaussian <- eta + rnorm(n)
gaussian <- (gaussian - mean(gaussian)) / sqrt(mean((gaussian - mean(gaussian))^2))
outcomes <- list(
  gaussian = gaussian,
  binomial = rbinom(n, 1, plogis(eta)),
  multinomial = findInterval(eta + rlogis(n), c(-0.7, 0.7)),
  poisson = rpois(n, exp(eta / 2)),
  # No tied times: this glmnet has only Breslow's rule, and seqko uses Efron's.
  cox = cbind(time = rank(rexp(n, exp(eta))), status = rbinom(n, 1, 0.7))
)
lambdas <- c(0.15, 0.08, 0.04, 0.02)
fits <- list()
for (family in names(outcomes)) {
  for (setting in list(c(alpha = 1, free = 0), c(alpha = 0.5, free = 0), c(alpha = 1, free = 1))) {
    factors <- as.numeric(seq_len(5) > setting[["free"]])
    fit <- glmnet(x, outcomes[[family]], family = family, alpha = setting[["alpha"]],
                  lambda = lambdas * mean(factors), penalty.factor = factors,
                  standardize = FALSE, thresh = 1e-14)
    classes <- if (is.list(fit$beta)) unname(fit$beta) else list(fit$beta)
    fits[[length(fits) + 1]] <- c(family = family, as.list(setting),
                                  list(coefs = lapply(classes, function(b) unname(as.matrix(b)))))
  }
}
jsonlite::write_json(list(x = t(x), outcomes = outcomes, lambdas = lambdas, fits = fits),
                     "reference.json", digits = 9, auto_unbox = TRUE)
