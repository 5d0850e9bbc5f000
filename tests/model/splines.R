# Writes splines.json: made-up rows, and what rms, survival and mice make of them.
#   Rscript tests/model/splines.R
suppressMessages({library(rms); library(survival)})
set.seed(1)
n <- 240
d <- data.frame(x = round(rlnorm(n, 3, 0.4), 1), g = sample(c("a", "b", "c"), n, TRUE), site = 1:2)
eta <- sin(d$x / 8) + 0.5 * (d$g == "b")
d$y <- round(eta + rnorm(n), 2)
d$flag <- rbinom(n, 1, plogis(eta))
d$entry <- pmax(sample(-6:4, n, TRUE), 0)
d$time <- d$entry + ceiling(10 * rweibull(n, 1 + (d$g == "c"), exp(-eta)))
d$event <- rbinom(n, 1, 0.75)
d$ending <- ifelse(d$event == 1, sample(1:2, n, TRUE, c(0.7, 0.3)), 0)
knots <- signif(rcspline.eval(d$x, nk = 4, knots.only = TRUE), 4)
basis <- function(x) rcspline.eval(x, knots, inclx = TRUE)
d$curve <- basis(d$x)

# The curve at 30 against 15, with its interval, and Wald's test of all its terms.
compared <- function(model, df = Inf) {
  own <- grep("curve", names(coef(model)))
  beta <- coef(model)[own]
  v <- vcov(model)[own, own]
  step <- drop(basis(30) - basis(15))
  list(
    interval = sum(step * beta) + c(0, -1, 1) * qt(0.975, df) * sqrt(drop(step %*% v %*% step)),
    p = pf(drop(beta %*% solve(v, beta)) / 3, 3, df, lower.tail = FALSE)
  )
}
plain <- coxph(Surv(time, event) ~ curve + g, d)
designed <- coxph(Surv(entry, time, event) ~ curve + g + strata(site), d)
fits <- list(
  gaussian = compared(lm(y ~ curve + g, d), n - 6),
  binomial = compared(glm(flag ~ curve + g, binomial, d, epsilon = 1e-12)),
  cox = compared(plain), designed = compared(designed)
)
concordant <- function(found) c(found$concordance, sqrt(found$var))
score <- round(d$x / 4)
curves <- summary(survfit(Surv(time, factor(ending)) ~ 1, d), times = 8)
baseline <- survfit(plain, newdata = d[1:3, ])
estimates <- c(0.42, 0.61, 0.35, 0.52, 0.47)
variances <- c(0.040, 0.045, 0.038, 0.050, 0.041)
pooled <- mice::pool.scalar(estimates, variances, n = 32, k = 2)
jsonlite::write_json(
  list(
    data = as.list(d[names(d) != "curve"]), knots = knots, fits = fits,
    zph = list(cox = cox.zph(plain)$table[1:2, "p"], designed = cox.zph(designed)$table[1:2, "p"]),
    concordance = list(
      cox = concordant(concordance(Surv(time, event) ~ score, d, reverse = TRUE)),
      designed = concordant(concordance(Surv(entry, time, event) ~ score + strata(site), d, reverse = TRUE)),
      binomial = concordant(concordance(flag ~ score, d))
    ),
    incidence = c(curves$pstate[2], curves$std.err[2]),
    risks = 1 - drop(summary(baseline, times = max(d$time) / 10)$surv),
    pooled = c(list(estimates = estimates, variances = variances), pooled[c("qbar", "t", "df", "fmi")])
  ),
  "tests/model/splines.json", digits = 12, auto_unbox = TRUE
)
