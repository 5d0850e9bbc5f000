# Makes sampling.json: a small study with sites, strata and weights, and R's figures on it.
# Run in this folder: Rscript sampling.R  (needs the packages survey, clubSandwich and jsonlite)
library(survey)
library(clubSandwich)
options(survey.lonely.psu = "adjust")
set.seed(3)
site <- rep(1:13, sample(8:45, 13))
n <- length(site)
# The last stratum has a single unit, and the units' codes repeat between the strata.
d <- data.frame(site, stratum = (site + 2) %/% 3, psu = (site + 2) %% 3 + 1)
d$pair <- (seq_len(n) + 1) %/% 2
d$x <- round(rnorm(n) + rnorm(13)[site], 2)
d$beds <- round(rnorm(13), 2)[site]
d$sex <- rbinom(n, 1, 0.5)
d$w <- round(exp(runif(n, 0, 2.3)), 2)
eta <- 0.6 * d$x - 0.5 * d$sex + 0.3 * d$beds + rnorm(13, sd = 0.4)[site]
d$gaussian <- round(eta + rnorm(n), 2)
d$binomial <- rbinom(n, 1, plogis(eta))
d$poisson <- rpois(n, exp(eta / 2))
d$ordinal <- findInterval(eta + rlogis(n), c(-1, 0, 1))
d$cox <- pmin(ceiling(4 * rexp(n, exp(eta))), 12) # with many ties
d$event <- rbinom(n, 1, 0.75)

own <- c("x", "beds", "sex")
exact <- glm.control(epsilon = 1e-13, maxit = 100)
model <- function(y) reformulate(own, y)
interval <- function(fit, freedom) {
  unname(coef(fit)[own] + outer(sqrt(diag(vcov(fit)))[own], qt(c(0.5, 0.025, 0.975), freedom)))
}
by_cr2 <- function(fit) {
  found <- conf_int(fit, vcov = "CR2", cluster = d$site, coefs = own)
  unname(cbind(found$beta, found$CI_L, found$CI_U))
}
of_survey <- function(design) {
  fits <- list(
    gaussian = svyglm(model("gaussian"), design),
    binomial = svyglm(model("binomial"), design, family = quasibinomial, control = exact),
    poisson = svyglm(model("poisson"), design, family = quasipoisson, control = exact),
    ordinal = svyolr(model("factor(ordinal)"), design, control = list(reltol = 1e-14)),
    cox = svycoxph(model("Surv(cox, event)"), design)
  )
  lapply(fits, interval, freedom = degf(design))
}
stratified <- svydesign(~psu, strata = ~stratum, weights = ~w, nest = TRUE, data = d)
weighted <- svydesign(~1, weights = ~w, data = d)
cox <- coxph(model("Surv(cox, event)"), d, weights = w, robust = TRUE)
fits <- list(
  "--site site" = list(
    gaussian = by_cr2(lm(model("gaussian"), d)),
    binomial = by_cr2(glm(model("binomial"), binomial, d, control = exact)),
    poisson = by_cr2(glm(model("poisson"), poisson, d, control = exact))
  ),
  "--weights w" = modifyList(of_survey(weighted), list(cox = interval(cox, Inf))),
  "--weights w --site site" = list(
    gaussian = by_cr2(glm(model("gaussian"), gaussian, d, weights = w)),
    binomial = by_cr2(glm(model("binomial"), quasibinomial, d, weights = w, control = exact))
  ),
  "--weights w --site pair" = of_survey(svydesign(~pair, weights = ~w, data = d)),
  "--weights w --site psu --survey-strata stratum" = of_survey(stratified),
  "--weights w --site psu --survey-strata stratum --where site!=2" =
    of_survey(subset(stratified, site != 2))
)

concordant <- concordance(Surv(cox, event) ~ x, d, weights = w, cluster = site, reverse = TRUE)
curve <- summary(survfit(Surv(cox, event) ~ 1, d, weights = w, robust = TRUE, id = seq_len(n)), 4)
figures <- list(
  concordance = c(concordant$concordance, sqrt(concordant$var)),
  risk_by_4 = c(1 - curve$surv, curve$std.err),
  quartiles_of_x = unname(coef(svyquantile(~x, weighted, c(0.5, 0.25, 0.75)))),
  percent_of_sex = 100 * unname(coef(svymean(~sex, weighted)))
)
writeLines(jsonlite::toJSON(c(list(data = as.list(d), fits = fits), figures), digits = 9), "sampling.json")
