# Makes robust.json: a small table, and R's cluster-robust 95% intervals on it.
# Run in this folder: Rscript robust.R  (needs the packages survival, sandwich and jsonlite)
library(survival)
set.seed(1)
id <- rep(1:60, sample(2:6, 60, replace = TRUE))
n <- length(id)
d <- data.frame(id, x = round(rnorm(60), 2)[id], sex = rbinom(60, 1, 0.5)[id], dose = round(rnorm(n), 2))
eta <- 0.6 * d$x - 0.5 * d$sex + 0.3 * d$dose + rnorm(60)[id]
d$gaussian <- round(eta + rnorm(n), 2)
d$binomial <- rbinom(n, 1, plogis(eta))
d$poisson <- rpois(n, exp(eta / 2))
d$cox <- pmin(ceiling(4 * rexp(n, exp(eta))), 12) # with many ties
d$event <- rbinom(n, 1, 0.75)

intervals <- function(fit, covariance) {
  own <- c("x", "sex", "dose")
  unname(coef(fit)[own] + outer(sqrt(diag(covariance))[own], qnorm(c(0.5, 0.025, 0.975))))
}
cox <- coxph(Surv(cox, event) ~ x + sex + dose, d, cluster = id)
fits <- list(cox = exp(intervals(cox, vcov(cox))))
for (family in c("gaussian", "binomial", "poisson")) {
  fit <- glm(d[[family]] ~ x + sex + dose, family, d, epsilon = 1e-14)
  robust <- sandwich::vcovCL(fit, cluster = id, type = "HC0", cadjust = FALSE)
  scale <- if (family == "gaussian") identity else exp
  fits[[family]] <- scale(intervals(fit, robust))
}
writeLines(jsonlite::toJSON(list(data = as.list(d), fits = fits), digits = 9), "robust.json")
