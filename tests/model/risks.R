# Writes risks.json: two made-up cohorts with long-tailed times, and survfit's risks in the second.
#   Rscript tests/model/risks.R
library(survival)
set.seed(1)
cohort <- function(n) {
  d <- data.frame(x = round(rnorm(n), 2), z = round(rnorm(n), 2))
  time <- ceiling(exp(3 - d$x - 0.5 * d$z + 1.8 * rnorm(n)))
  end <- ceiling(rexp(n, 1 / 3000))
  cbind(d, days = pmin(time, end), event = as.integer(time <= end))
}
first <- cohort(200)
second <- cohort(100)
model <- coxph(Surv(days, event) ~ x + z, first)
risk <- function(time) 1 - drop(summary(survfit(model, second), times = time)$surv)
median_time <- sort(second$days)[50]
# Release 0.3.0 stored the baseline hazard at 101 equal steps.
steps <- seq(0, max(first$days), length.out = 101)
jsonlite::write_json(
  list(
    first = first, second = second, time = median_time, risks = unname(risk(median_time)),
    step = steps[2], risk_at_step = mean(risk(steps[2]))
  ),
  "tests/model/risks.json", dataframe = "columns", digits = 8, auto_unbox = TRUE
)
