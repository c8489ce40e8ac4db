# Time pomp's particle filter on the town that peers.py has written to the working directory.
# Prints the log-likelihood, and the seconds of the best run.

library(pomp)

values <- read.csv("values.csv")
town <- pomp(
    read.csv("data.csv"),
    times = "time",
    t0 = 0,
    rinit = Csnippet(sprintf("S = %f; I = %f; R = %f; H = 0;", values$S, values$I, values$R)),
    rprocess = euler(Csnippet("
        double infected = rbinom(S, -expm1(-Beta / 7 * I / 38000 * dt));
        double recovered = rbinom(I, -expm1(-2.0 / 7 * dt));
        S -= infected;
        I += infected - recovered;
        R += recovered;
        H += recovered;
    "), delta.t = 1),
    dmeasure = Csnippet("lik = dnbinom_mu(cases, 10, rho * H, give_log);"),
    accumvars = "H",
    statenames = c("S", "I", "R", "H"),
    paramnames = c("Beta", "rho"),
    params = c(Beta = values$Beta, rho = values$rho)
)

best <- Inf
for (run in seq_len(values$runs)) {
    set.seed(1)
    started <- Sys.time()
    filtered <- pfilter(town, Np = values$particles)
    best <- min(best, as.numeric(Sys.time() - started, units = "secs"))
}
cat(logLik(filtered), best, "\n")
