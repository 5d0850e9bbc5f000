# Makes families.json: a small table, and R's estimates with Wald 95% intervals on it.
# Run in this folder: Rscript families.R  (needs the packages MASS, survival and jsonlite)
library(MASS)
library(survival)
set.seed(2)
n <- 240
d <- data.frame(x = round(rnorm(n), 2), sex = rbinom(n, 1, 0.5), id = rep(1:80, each = 3))
d$site <- sample(c("a", "b", "c"), n, replace = TRUE)
d$years <- round(runif(n, 0.2, 3), 2)
eta <- 0.6 * d$x - 0.5 * d$sex
grades <- c("none", "mild", "moderate", "severe")
d$grade <- cut(eta + rlogis(n), c(-Inf, -1, 0, 1, Inf), grades)
d$count <- rnbinom(n, mu = 2 * d$years * exp(eta), size = 1.5)
d$time <- pmin(ceiling(4 * rexp(n, exp(eta + (d$site == "a")))), 12) # with many ties
d$event <- rbinom(n, 1, 0.75)

ratios <- function(fit) {
  own <- c("x", "sex")
  unname(exp(coef(fit)[own] + outer(sqrt(diag(vcov(fit)))[own], qnorm(c(0.5, 0.025, 0.975)))))
}
exact <- glm.control(epsilon = 1e-13, maxit = 100)
fits <- lapply(FUN = ratios, list(
  ordinal = polr(grade ~ x + sex, d, Hess = TRUE, control = list(reltol = 1e-14)),
  poisson = glm(count ~ x + sex + offset(log(years)), poisson, d, control = exact),
  negbin = glm.nb(count ~ x + sex + offset(log(years)), d, control = exact),
  strata = coxph(Surv(time, event) ~ x + sex + strata(site), d),
  robust = coxph(Surv(time, event) ~ x + sex + strata(site), d, cluster = id)
))
writeLines(jsonlite::toJSON(list(data = as.list(d), fits = fits), digits = 9), "families.json")
