# For sampling.py: each candidate's p-value in the mixed model of all, a line for each file.
# Under ten sites are fixed effects. An empty line means that the fit failed.
suppressMessages({library(lmerTest); library(survival)})

# A candidate of the site has the degrees of freedom that the sites leave.
wald <- function(beta, covariance, names, of_sites = NULL, sites = 0) vapply(names, function(name) {
  own <- which(grepl(paste0("^", name, "(_|$)"), names(beta)) & !is.na(beta))
  if (!length(own)) return(1)
  ratio <- beta[own] %*% solve(covariance[own, own], beta[own]) / length(own)
  pf(ratio, length(own), if (name %in% of_sites) sites - length(of_sites) - 1 else Inf, lower.tail = FALSE)
}, 0)

p_values <- function(d) {
  names <- grep("^[xf][0-9]+$", names(d), value = TRUE)
  for (name in grep("^f", names, value = TRUE)) d[[name]] <- factor(paste0("_", d[[name]]))
  has_visits <- anyDuplicated(d$subject) > 0
  sites <- length(unique(d$site))
  has_sites <- sites >= 10
  of_sites <- Filter(function(name) has_sites && nrow(unique(d[c(name, "site")])) == sites, names)
  terms <- c(names, if (!is.null(d$site) && !has_sites) "factor(site)")
  random <- c(if (has_sites) "(1 | site)", if (has_visits) "(1 | subject)")

  if (!is.null(d$event)) {
    time <- if (is.null(d$entry)) "Surv(y, event)" else "Surv(entry, y, event)"
    frailty <- if (has_sites) "frailty(site, 'gaussian', sparse = FALSE, method = 'reml')"
    fit <- coxph(reformulate(c(terms, frailty), time), d)
    wald(coef(fit), fit$var, names, of_sites, sites)
  } else if (all(d$y %in% 0:1)) {
    formula <- reformulate(c(terms, random), "y")
    if (is.null(random)) {
      fit <- glm(formula, binomial, d)
      return(wald(coef(fit), vcov(fit), names))
    }
    fit <- lme4::glmer(formula, d, binomial, nAGQ = 0)
    wald(lme4::fixef(fit), as.matrix(vcov(fit)), names, of_sites, sites)
  } else if (has_visits) {
    # An autoregression with a nugget, as the outcomes have it.
    d$visit <- ave(d$y, d$subject, FUN = seq_along)
    nested <- if (has_sites) ~ 1 | site / subject else ~ 1 | subject
    drift <- nlme::corExp(c(3, 0.6), form = ~visit, nugget = TRUE)
    control <- nlme::lmeControl(apVar = FALSE, returnObject = TRUE)
    fit <- nlme::lme(reformulate(terms, "y"), d, nested, drift, control = control)
    anova(fit, type = "marginal")[names, "p-value"]
  } else if (is.null(random)) {
    drop1(lm(reformulate(terms, "y"), d), test = "F")[names, "Pr(>F)"]
  } else {
    anova(lmer(reformulate(c(terms, random), "y"), d), type = 2)[names, "Pr(>F)"]
  }
}

for (path in commandArgs(TRUE)) {
  found <- tryCatch(suppressMessages(p_values(read.csv(path))), error = function(e) NULL)
  cat(ifelse(is.na(found), 1, found), "\n")
}
