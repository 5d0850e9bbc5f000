# Writes survival_reference.json: made-up rows with many ties, and R's fits to them.
#   Rscript tests/glm/families/survival_reference.R
library(survival)
set.seed(1)
n <- 90
rows <- data.frame(
  a = round(rnorm(n), 2), b = rbinom(n, 1, 0.4), stratum = rep(0:2, length.out = n),
  entry = pmax(sample(-4:6, n, TRUE), 0), id = 1:n
)
rows$exit <- rows$entry + ceiling(8 * rexp(n, exp(0.5 * rows$a)))
rows$status <- sample(0:2, n, TRUE, c(0.25, 0.45, 0.3))

fitted <- function(model, id) list(
  coefficients = unname(coef(model)), covariance = model$var, log_likelihood = model$loglik[2],
  martingale = unname(rowsum(residuals(model) * if (is.null(model$weights)) 1 else model$weights, id)[, 1]),
  scores = unname(rowsum(residuals(model, "score", weighted = TRUE), id))
)
fits <- list()
for (has_entry in c(FALSE, TRUE)) for (has_strata in c(FALSE, TRUE)) {
  d <- transform(rows, entry = entry * has_entry, stratum = stratum * has_strata)
  name <- paste0(if (has_entry) " entry", if (has_strata) " strata")
  model <- coxph(Surv(entry, exit, status == 1) ~ a + b + strata(stratum), d)
  fits[[paste0("cox", name)]] <- fitted(model, d$id)

  d$layer <- d$stratum
  d$row <- d$id
  long <- finegray(
    Surv(entry, exit, factor(status)) ~ a + b + row + layer + strata(stratum), d, id = id, etype = "1"
  )
  model <- coxph(
    Surv(fgstart, fgstop, fgstatus) ~ a + b + strata(layer), long, weights = fgwt, cluster = row
  )
  fits[[paste0("finegray", name)]] <- fitted(model, long$row)
}
curves <- survfit(Surv(entry, exit, factor(status)) ~ 1, rows, id = id)
jsonlite::write_json(
  list(rows = as.list(rows), fits = fits, times = curves$time, states = curves$pstate),
  "tests/glm/families/survival_reference.json", digits = 10, auto_unbox = TRUE
)
