# Simulates small experiments, analyses them in R, and writes both to the JSON files beside it.
# Run it from this folder:  Rscript make.R
# It needs the packages emmeans, jsonlite, lme4, MASS, pbkrtest, sandwich and survival. It uses nothing of rsmstats.

suppressMessages(library(lme4))
options(contrasts = c("contr.sum", "contr.poly"))
set.seed(1951)

# ---- Shared parts ---------------------------------------------------------------------------

CODING <- list(a = c(80, 90), b = c(150, 190), c = c(0.2, 0.8))

natural <- function(d) {
  for (x in intersect(names(CODING), names(d))) d[[x]] <- mean(CODING[[x]]) + d[[x]] * diff(CODING[[x]]) / 2
  d
}
squares <- function(x) sprintf("I(%s^2)", x)
products <- function(x, n = 2) apply(combn(x, n), 2, paste, collapse = ":")
quadratic <- function(x) c(x, products(x), squares(x))
in_order <- function(labels, env) terms(reformulate(labels, "y", env = env), keep.order = TRUE)
label <- function(x) sub("(Intercept)", "Intercept", sub("^I\\((\\w\\^2)\\)$", "\\1", x), fixed = TRUE)
named <- function(x) as.list(setNames(x, label(names(x))))
hill <- function(d) with(d, 1 + 0.5 * a - 0.3 * b - 0.6 * a^2 - 0.4 * b^2 + 0.3 * a * b)
noise <- function(d, sd) rnorm(nrow(d), 0, sd)
group_noise <- function(g, sd) rnorm(nlevels(factor(g)), 0, sd)[factor(g)]
POINTS <- data.frame(a = c(0, 0.6, -1), b = c(0, -0.4, 1), c = c(0, 0.5, -0.5))

write_cases <- function(cases, name) {
  packages <- c("lme4", "MASS", "pbkrtest", "sandwich")
  made_with <- c(R = as.character(getRversion()), sapply(packages, \(p) as.character(packageVersion(p))))
  json <- \(x) jsonlite::toJSON(x, dataframe = "columns", auto_unbox = TRUE, digits = I(12), na = "null")
  lines <- sprintf('"%s": %s', names(cases), sapply(cases, json))
  writeLines(c(sprintf('{"made_with": %s, "cases": {', json(as.list(made_with))),
               paste(lines, collapse = ",\n"), "}}"), paste0(name, ".json"))
}

# ---- Least squares --------------------------------------------------------------------------

# The best point at a distance from the centre solves (mu I - B) x = b / 2.
ridge <- function(b, B, distance) {
  at <- \(mu) solve(mu * diag(length(b)) - B, b / 2)
  top <- max(eigen(B)$values)
  at(uniroot(\(mu) sqrt(sum(at(mu)^2)) - distance, top + c(1e-6, 1e3), tol = 1e-14)$root)
}

least_squares <- function(d, x, curved = TRUE) {
  d$y <- round(d$y, 2)
  blocked <- "block" %in% names(d)
  weighted <- "w" %in% names(d)
  w <- if (weighted) d$w else rep(1, nrow(d))
  steps <- list(FO = x, TWI = products(x), PQ = squares(x))[if (curved) 1:3 else 1]
  labels <- c(if (blocked) "block", unlist(steps))
  here <- environment()
  model <- \(labels) in_order(labels, here)
  fit <- lm(model(labels), d, weights = w)
  own <- !startsWith(names(coef(fit)), "block") & !(blocked & seq_along(coef(fit)) == 1)
  table <- summary(fit)$coefficients[own, ]
  by_term <- setNames(anova(fit)[seq_along(labels), "Sum Sq"], labels)
  d$point <- interaction(d[x], drop = TRUE)
  lack <- anova(fit, lm(model(c(if (blocked) "block", "point")), d, weights = w))
  d$point <- NULL
  b <- coef(fit)[x]
  B <- diag(if (curved) coef(fit)[squares(x)] else 0, length(x))
  if (curved) B[lower.tri(B)] <- coef(fit)[products(x)] / 2
  B <- B + t(B) - diag(diag(B))
  points <- POINTS[x]
  if (blocked) points$block <- d$block[1]
  means <- predict(fit, points, se.fit = TRUE, interval = "confidence")
  runs <- predict(fit, points, interval = "prediction", weights = 1)
  size <- attr(logLik(fit), "df")
  scaled_rss <- function(power) {
    z <- (d$y^power - 1) / power / exp(mean(log(d$y)))^(power - 1)
    sum(w * lm.wfit(model.matrix(fit), z, w)$residuals^2)
  }
  list(
    formula = sprintf("y ~ %s%s(%s)", if (blocked) "block + " else "", if (curved) "SO" else "FO", toString(x)),
    options = c(list(coding = CODING[x]), if (weighted) list(weights = "w")),
    data = natural(d),
    coef = named(table[, 1]), se = named(table[, 2]), pvalue = named(table[, 4]),
    natural_params = named(coef(lm(model(labels), natural(d), weights = w))[own]),
    sum_sq = lapply(steps, \(each) sum(by_term[each])),
    lack_of_fit = list(statistic = lack$F[2], pvalue = lack$`Pr(>F)`[2], df_lack = lack$Df[2], df_pure = lack$Res.Df[2]),
    measures = list(
      sigma = sigma(fit), rsquared = summary(fit)$r.squared, rsquared_adj = summary(fit)$adj.r.squared,
      press = sum(w * (resid(fit) / (1 - hatvalues(fit)))^2), df_resid = df.residual(fit),
      bic = BIC(fit), aicc = AIC(fit) + 2 * size * (size + 1) / (nrow(d) - size - 1)),
    diagnostics = data.frame(leverage = hatvalues(fit), studentized = rstudent(fit),
                             cooks_distance = cooks.distance(fit), row.names = NULL),
    canonical = if (curved) list(eigenvalues = eigen(B)$values, coded_point = solve(B, -b / 2)) else NA,
    ridge = list(`0.5` = ridge(b, B, 0.5), `1` = ridge(b, B, 1)),
    boxcox = optimize(scaled_rss, c(-3, 3), tol = 1e-9)$minimum,
    sandwich = sapply(paste0("hc", 0:3), simplify = FALSE,
                      \(type) named(sqrt(diag(sandwich::vcovHC(fit, toupper(type))))[own])),
    points = natural(points),
    intervals = data.frame(mean = means$fit[, 1], se = means$se.fit, ci_lower = means$fit[, 2], ci_upper = means$fit[, 3],
                           pi_lower = runs[, 2], pi_upper = runs[, 3], row.names = NULL))
}

two <- c(-1, 1)
three <- c(-1, 0, 1)
composite <- rbind(expand.grid(a = two, b = two), data.frame(a = c(0, 0, 0), b = 0),
                   data.frame(a = c(-1.5, 1.5, 0, 0, 0, 0, 0), b = c(0, 0, -1.5, 1.5, 0, 0, 0)))
cube <- expand.grid(a = three, b = three, c = three)
behnken <- rbind(cube[rowSums(cube != 0) == 2, ], cube[rep(14, 3), ])
corners <- rbind(expand.grid(a = two, b = two, c = two), cube[rep(14, 4), ])
grid <- expand.grid(a = three, b = three)[rep(1:9, 3), ]
row.names(behnken) <- row.names(corners) <- row.names(grid) <- NULL
observed <- function(d, sd = 1) transform(d, y = 40 + 10 * hill(d) + noise(d, sd))

write_cases(name = "least_squares", list(
  blocked_composite = least_squares(
    transform(observed(composite), block = factor(rep(c("one", "two"), each = 7)), y = y + rep(c(0, 3), each = 7)),
    c("a", "b")),
  box_behnken = least_squares(transform(observed(behnken), y = y + c - 3 * c^2 + 2 * a * c), c("a", "b", "c")),
  first_order = least_squares(observed(corners), c("a", "b", "c"), curved = FALSE),
  weighted_grid = least_squares(transform(observed(grid[1:22, ]), w = rep(c(1, 2, 4, 0.5), length = 22)), c("a", "b"))))

# ---- Random groups --------------------------------------------------------------------------

random_groups <- function(d, x, groups, more = NULL) {
  row.names(d) <- NULL
  d$y <- round(d$y, 2)
  labels <- c(quadratic(x), more)
  exact <- lmerControl("bobyqa", optCtrl = list(rhoend = 1e-9), check.conv.singular = "ignore")
  fit <- lmer(reformulate(c(labels, sprintf("(1 | %s)", groups)), "y"), d, control = exact)
  beta <- fixef(fit)
  inflated <- pbkrtest::vcovAdj(fit)
  each <- diag(length(beta))
  df_of <- \(row) pbkrtest::Lb_ddf(row, vcov(fit), inflated)
  test <- function(columns) {
    found <- pbkrtest::KRmodcomp(fit, each[columns, , drop = FALSE])$test["Ftest", ]
    list(statistic = found$stat, df = found$ndf, df_error = found$ddf, scale = found$F.scaling, pvalue = found$p.value)
  }
  # Columns go by their terms, since R puts the products last.
  term <- c("", attr(terms(fit), "term.labels"))[attr(model.matrix(fit), "assign") + 1]
  own <- !term %in% more
  rows <- matrix(0, nrow(POINTS), length(beta), dimnames = list(NULL, names(beta)))
  at_points <- model.matrix(reformulate(quadratic(x)), POINTS)
  rows[, colnames(at_points)] <- at_points
  se <- sqrt(diag(rows %*% as.matrix(inflated) %*% t(rows)))
  variances <- as.data.frame(VarCorr(fit))
  plain <- logLik(update(fit, REML = FALSE))
  formula <- \(macro) paste(c(sprintf("y ~ %s(%s)", macro, toString(x)), sprintf("C(%s, Sum)", more)), collapse = " + ")
  list(
    formula = formula("SO"), plane = formula("FO"),
    options = list(coding = CODING[x], groups = I(groups)),
    data = natural(d),
    variances = as.list(setNames(variances$vcov, sub("Residual", "residual", variances$grp))),
    coef = named(beta[own]),
    plain_se = named(sqrt(diag(as.matrix(vcov(fit))))[own]),
    se = named(setNames(sqrt(diag(as.matrix(inflated))), names(beta))[own]),
    terms = setNames(lapply(labels, \(name) test(term == name)), c(label(quadratic(x)), sprintf("C(%s, Sum)", more))),
    model = test(term != ""),
    second_order = test(term %in% c(products(x), squares(x))),
    bic = BIC(plain),
    points = natural(POINTS[x]),
    intervals = data.frame(mean = c(rows %*% beta), se = se,
                           ci_upper = c(rows %*% beta) + qt(0.975, apply(rows, 1, df_of)) * se, row.names = NULL))
}

split_plot <- function(plots, sd) {
  d <- data.frame(plot = rep(seq_len(plots), each = 3), a = rep(rep(three, length = plots), each = 3), b = three)
  transform(observed(d), y = y + group_noise(plot, sd))
}
uneven <- data.frame(plot = rep(1:10, c(1, 5, 2, 4, 1, 3, 2, 5, 1, 2)))
uneven <- transform(uneven, a = rep(three, length = 10)[plot], b = sample(rep(three, length = 26)),
                    c = sample(rep(three, length = 26)))
crossed <- transform(grid[rep(1:9, 4), ], day = sample(rep(1:6, 6)), oven = sample(rep(1:5, length = 36)))
nested <- transform(split_plot(15, 1.5), batch = (plot - 1) %/% 3 + 1)
level <- transform(split_plot(9, 0), y = y - ave(y - 10 * hill(data.frame(a, b)), plot) + 40)

write_cases(name = "groups", list(
  balanced = random_groups(split_plot(9, 2), c("a", "b"), "plot"),
  lost_runs = random_groups(split_plot(9, 1.5)[-c(1, 2, 6, 11, 16, 17, 27), ], c("a", "b"), "plot"),
  uneven = random_groups(transform(observed(uneven), y = y + group_noise(plot, 1.5)), c("a", "b", "c"), "plot"),
  categorical = random_groups(
    transform(split_plot(12, 1.5), supplier = factor(sample(rep(c("p", "q", "r"), 12))))[-c(3, 7, 8, 20), ],
    c("a", "b"), "plot", "supplier"),
  crossed = random_groups(
    transform(observed(crossed), y = y + group_noise(day, 2) + group_noise(oven, 1.5)), c("a", "b"), c("day", "oven")),
  nested = random_groups(
    transform(nested, y = y + group_noise(batch, 3))[-c(2, 9, 13, 14, 15, 31, 40), ], c("a", "b"), c("batch", "plot")),
  zero_variance = random_groups(level[-c(4, 12), ], c("a", "b"), "plot")))

# ---- Families -------------------------------------------------------------------------------

EXACT <- glm.control(1e-14, 500)

in_family <- function(d, name, link, size = NULL) {
  labels <- quadratic(c("a", "b"))
  left <- if (identical(names(size), "trials")) "cbind(y, n - y)" else "y"
  offset <- if (identical(names(size), "exposure")) "offset(log(area))"
  known <- name %in% c("binomial", "poisson")
  fitted_by <- function(labels) {
    formula <- reformulate(c(labels, offset), str2lang(left))
    if (name == "negative_binomial") return(MASS::glm.nb(formula, d, control = glm.control(1e-12, 500)))
    family <- do.call(if (name == "gamma") "Gamma" else name, list(link = link))
    start <- if (link == "identity") c(mean(d$y), rep(0, length(labels)))
    glm(formula, family, d, start = start, control = EXACT)
  }
  fit <- fitted_by(labels)
  table <- summary(fit)$coefficients
  dispersion <- summary(fit)$dispersion
  own <- fit
  if (name == "negative_binomial") {  # on so few runs: at the fitted theta, with Pearson's dispersion
    fitted_by <- \(labels) glm(reformulate(c(labels, offset), "y"), MASS::negative.binomial(fit$theta), d, control = EXACT)
    own <- fitted_by(labels)
    dispersion <- max(summary(own)$dispersion, 1)
    table <- summary(own, dispersion = dispersion)$coefficients
    table[, 4] <- 2 * pt(-abs(table[, 3]), df.residual(own))
  }
  change <- sapply(labels, \(term) deviance(fitted_by(setdiff(labels, term))) - deviance(own))
  df <- if (known) Inf else df.residual(fit)
  linear <- predict(own, transform(POINTS, area = 1), se.fit = TRUE, dispersion = dispersion)
  ends <- sapply(c(-1, 1), \(side) fit$family$linkinv(linear$fit + side * qt(0.975, df) * linear$se.fit))
  list(
    formula = "y ~ SO(a, b)",
    options = c(list(coding = CODING[1:2], family = name, link = link), size),
    data = natural(d),
    coef = named(table[, 1]), se = named(table[, 2]), pvalue = named(table[, 4]),
    measures = c(list(deviance = deviance(fit), dispersion = sum(resid(fit, "pearson")^2) / df.residual(fit)),
                 if (name == "negative_binomial") list(theta = fit$theta) else list(null_deviance = fit$null.deviance)),
    bic = if (known || name == "negative_binomial") BIC(fit) else NA,
    deviance_change = named(change),
    term_pvalue = named(pf(change / dispersion, 1, df, lower.tail = FALSE)),
    leverage = unname(hatvalues(fit)),
    points = natural(POINTS[1:2]),
    intervals = data.frame(mean = fit$family$linkinv(linear$fit), ci_lower = apply(ends, 1, min),
                           ci_upper = apply(ends, 1, max), row.names = NULL))
}

# Firth's logistic estimates are those of data with half the leverage added to each outcome.
firth <- function(d) {
  d$h <- 0.5
  for (round in 1:500) {
    fit <- glm(cbind(y + h / 2, n - y + h / 2) ~ a + b, quasibinomial, d, control = glm.control(1e-12))
    root <- model.matrix(fit) * sqrt(d$n * fitted(fit) * (1 - fitted(fit)))
    d$h <- hat(root, intercept = FALSE)
  }
  list(formula = "y ~ a + b", options = list(coding = CODING[1:2], family = "binomial", trials = "n", firth = TRUE),
       data = natural(d[c("a", "b", "n", "y")]), coef = named(coef(fit)), se = named(sqrt(diag(solve(crossprod(root))))))
}

d <- grid[1:24, ]
trials <- transform(d, n = rep(c(20, 30, 45), 8))
successes <- \(sd) transform(trials, y = rbinom(24, n, plogis(hill(d) - 0.5 + noise(d, sd))))
counts <- \(shape, size = 1) rpois(24, size * 12 * exp(hill(d)) * rgamma(24, shape, shape))
amounts <- \() transform(d, y = round(rgamma(24, 25, 25 / (10 * exp(hill(d) / 2))), 2))
areas <- rep(c(0.5, 1, 2.5), each = 8)
by_trials <- list(trials = "n")

write_cases(name = "families", list(
  logit = in_family(successes(0), "binomial", "logit", by_trials),
  probit = in_family(successes(0), "binomial", "probit", by_trials),
  cloglog = in_family(successes(0), "binomial", "cloglog", by_trials),
  quasibinomial = in_family(successes(0.5), "quasibinomial", "logit", by_trials),
  exposure = in_family(transform(d, area = areas, y = counts(1e6, areas)), "poisson", "log", list(exposure = "area")),
  square_root = in_family(transform(d, y = counts(1e6)), "poisson", "sqrt"),
  identity = in_family(transform(d, y = rpois(24, 30 + 10 * hill(d))), "poisson", "identity"),
  quasipoisson = in_family(transform(d, y = counts(8)), "quasipoisson", "log"),
  negative_binomial = in_family(transform(d, y = counts(5)), "negative_binomial", "log"),
  gamma = in_family(amounts(), "gamma", "log"),
  gamma_inverse = in_family(amounts(), "gamma", "inverse")))
write_cases(name = "firth", list(
  separated = firth(transform(grid[1:9, ], n = 6, y = c(0, 2, 6, 0, 3, 6, 0, 5, 6)))))

# ---- Mixtures -------------------------------------------------------------------------------

PARTS <- c("p", "q", "r")

mixture <- function(macro, lower, total = 1, process = FALSE) {
  d <- subset(expand.grid(p = 0:4, q = 0:4), p + q <= 4) / 4
  d <- transform(d, r = 1 - p - q)[c(1:15, 1, 5, 7, 15), ]
  if (process) d <- merge(d, data.frame(a = two))
  row.names(d) <- NULL
  d$y <- with(d, 10 * p + 14 * q + 8 * r + 12 * p * q + 9 * q * r + 30 * p * q * r)
  d$y <- round(d$y + noise(d, 0.4) + if (process) 2 * d$a * d$q else 0, 2)
  real <- function(d) {
    for (j in 1:3) d[[PARTS[j]]] <- lower[j] + (1 - sum(lower)) * d[[PARTS[j]]]
    d
  }
  in_total <- \(d) natural(replace(real(d), PARTS, real(d)[PARTS] * total))
  cubic <- apply(combn(PARTS, 2), 2, \(x) sprintf("%1$s:%2$s:I(%1$s - %2$s)", x[1], x[2]))
  labels <- c(PARTS, if (macro != "FO") products(PARTS), if (macro %in% c("SC", "FC")) "p:q:r", if (macro == "FC") cubic)
  if (process) labels <- c(labels, paste0(labels, ":a"))
  fit <- lm(in_order(c("0", labels), globalenv()), d)
  coefficients <- function(fit) {
    table <- summary(fit)$coefficients
    row.names(table) <- gsub("I\\((\\w) - (\\w)\\)", "(\\1-\\2)", row.names(table))
    list(coef = named(table[, 1]), se = named(table[, 2]))
  }
  whole <- anova(lm(y ~ 1, d), fit)
  lack <- anova(fit, lm(y ~ point, transform(d, point = interaction(d[setdiff(names(d), "y")], drop = TRUE))))
  points <- data.frame(p = c(0.2, 0.6), q = c(0.5, 0.1), r = 0.3)
  if (process) points$a <- c(-0.5, 1)
  means <- predict(fit, points, se.fit = TRUE, interval = "confidence")
  # The best blend is sought on a lattice, with the process factor at either end.
  lattice <- transform(subset(expand.grid(p = 0:400, q = 0:400), p + q <= 400) / 400, r = 1 - p - q)
  heights <- sapply(two, \(end) max(predict(fit, transform(lattice, a = end))))
  list(
    formula = sprintf("y ~ %s(p, q, r)%s", macro, if (process) " + SO(p, q, r):a" else ""),
    options = c(list(mixture = setNames(lapply(lower, \(low) total * c(low, 1 - sum(lower) + low)), PARTS), total = total),
                if (process) list(coding = CODING["a"])),
    data = in_total(d),
    coded = coefficients(fit),
    proportions = coefficients(lm(in_order(c("0", labels), globalenv()), natural(real(d)))),
    measures = list(sigma = sigma(fit), rsquared = whole$`Sum of Sq`[2] / whole$RSS[1],
                    fvalue = whole$F[2], f_pvalue = whole$`Pr(>F)`[2]),
    lack_of_fit = list(statistic = lack$F[2], pvalue = lack$`Pr(>F)`[2], df_lack = lack$Df[2], df_pure = lack$Res.Df[2]),
    points = in_total(points),
    intervals = data.frame(mean = means$fit[, 1], se = means$se.fit, ci_lower = means$fit[, 2], row.names = NULL),
    maximum = max(heights))
}

write_cases(name = "mixtures", list(
  linear = mixture("FO", c(0.1, 0, 0.2)),
  quadratic = mixture("SO", c(0.2, 0.1, 0.3), total = 100),
  special_cubic = mixture("SC", c(0, 0, 0)),
  full_cubic = mixture("FC", c(0.1, 0.2, 0.05)),
  with_process = mixture("SO", c(0.1, 0.1, 0.2), process = TRUE)))

# ---- Censored results -----------------------------------------------------------------------

set.seed(1958)
censored_case <- function(left, low, high, weighted = FALSE, marks = FALSE) {
  d <- expand.grid(a = c(-1, -0.5, 0, 0.5, 1), b = c(-1, -0.3, 0.3, 1))
  d$w <- if (weighted) rep(c(1, 4), 10) else 1
  d$true <- round(exp(hill(d) + noise(d, 0.2) / sqrt(d$w)), 4)
  low <- rep_len(low, 20)
  high <- rep_len(high, 20)
  side <- (d$true > high) - (d$true < low)
  value <- pmin(pmax(d$true, low), high)
  f <- switch(left, "y" = identity, "np.log(y)" = log, "I(1/y)" = \(x) 1 / x)
  turned <- side * if (left == "I(1/y)") -1 else 1
  # A weight divides the variance, so each row is multiplied by its root.
  x <- model.matrix(delete.response(in_order(quadratic(c("a", "b")), environment())), d) * sqrt(d$w)
  z <- f(value) * sqrt(d$w)
  ends <- survival::Surv(ifelse(turned < 0, NA, z), ifelse(turned > 0, NA, z), type = "interval2")
  m <- survival::survreg(ends ~ 0 + x, dist = "gaussian", control = list(rel.tolerance = 1e-13))
  data <- natural(d[c("a", "b", "w")])
  data$y <- if (marks) value else paste0(c("<", "", ">")[side + 2], value)
  data$stopped <- side
  options <- list(coding = CODING[c("a", "b")], weights = "w")
  if (marks) options$censored <- "stopped"
  list(formula = paste(left, "~ SO(a, b)"), data = data, options = options,
       params = named(setNames(coef(m), colnames(x))), sigma = m$scale,
       se = named(setNames(sqrt(diag(vcov(m)))[1:6], colnames(x))),
       likelihood = m$loglik[2] + sum(log(d$w[side == 0])) / 2)
}
write_cases(list(
  below = censored_case("y", 0.9, Inf),
  logarithm = censored_case("np.log(y)", c(0.8, 1.1), Inf),
  stopped = censored_case("np.log(y)", 0, c(2.4, 2.8, 2.2), marks = TRUE),
  both = censored_case("y", 0.8, 2.7),
  reciprocal = censored_case("I(1/y)", 0, 2.4),
  weighted = censored_case("np.log(y)", 1, Inf, weighted = TRUE)
), "censored")

# ---- Adjusted means -------------------------------------------------------------------------

set.seed(1953)
d <- expand.grid(a = c(-1, 0, 1), k = c("p", "q", "r"), block = c("one", "two", "three"))
d$plot <- paste(d$k, d$block)
d$mean <- with(d, 0.5 * a - 0.4 * a^2 + c(0, 0.5, 0.2)[k] + 0.2 * a * (k == "q") + 0.1 * (block == "two"))
d$y <- round(d$mean + noise(d, 0.2) + group_noise(d$plot, 0.3), 3)
d$n <- 40
d$hits <- rbinom(27, 40, plogis(d$mean))
d <- d[-c(2, 13, 14, 25), c("a", "k", "block", "plot", "y", "n", "hits")]
rownames(d) <- NULL
means_case <- function(model, formula, options = setNames(list(), character())) {
  grid <- suppressMessages(emmeans::emmeans(model, "k"))
  each <- summary(grid, type = "response")
  pairs <- summary(pairs(grid), infer = TRUE)
  list(formula = formula, data = d, options = options,
       means = setNames(as.list(each[c(2, 3, 5, 6)]), c("mean", "se", "ci_lower", "ci_upper")),
       pairs = setNames(as.list(pairs[c(2, 3, 5, 6, 8)]), c("difference", "se", "ci_lower", "ci_upper", "pvalue")))
}
write_cases(list(
  unbalanced = means_case(lm(y ~ a * k + I(a^2), d), "y ~ SO(a) + k + a:k"),
  blocked = means_case(lm(y ~ block + a + k + I(a^2), d), "y ~ block + SO(a) + k"),
  split_plot = means_case(lmer(y ~ a + k + I(a^2) + (1 | plot), d), "y ~ SO(a) + k", list(groups = "plot")),
  binomial = means_case(glm(cbind(hits, n - hits) ~ block + a * k, binomial, d), "hits ~ block + a*k",
                        list(family = "binomial", trials = "n"))
), "means")
