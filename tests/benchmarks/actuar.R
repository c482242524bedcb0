# Times R's actuar on the benchmark's models. Prints: name, seconds, and a value to check ours against.
suppressMessages(library(actuar))

best <- function(work, repeats = 5) min(replicate(repeats, {
  start <- Sys.time()
  work()
  as.numeric(Sys.time() - start, units = "secs")
}))
report <- function(name, seconds, value) cat(name, format(seconds, digits = 6), format(value, digits = 15), "\n")

poisson <- function(shape, premium) {
  ruin("Erlang", list(shape = shape, rate = shape), "exponential", list(rate = 1), premium.rate = premium)
}
# With other waits actuar is right only at premium.rate = 1, so time is rescaled.
renewal <- function(premium) {
  ruin("Erlang", list(shape = 3, rate = 3), "Erlang", list(shape = 2, rate = 2 / premium), premium.rate = 1)
}

for (case in list(c(2, 1e5), c(20, 3000), c(50, 300))) {
  psi <- poisson(case[1], 1.5)
  u <- seq(0, 20, length.out = case[2])
  report(paste0("point", case[1]), best(function() psi(u), 3) / case[2], psi(5))
}
u <- seq(0, 20, length.out = 1000)
for (shape in c(5, 20)) {
  report(paste0("new", shape), best(function() poisson(shape, 1.5)(u), 40), poisson(shape, 1.5)(5))
}
premiums <- seq(1.1, 3, length.out = 500)
report("sweep_poisson", best(function() for (p in premiums) poisson(3, p)(5), 3) / 500, poisson(3, 1.5)(5))
report("sweep_renewal", best(function() for (p in premiums) renewal(p)(5), 3) / 500, renewal(1.5)(5))
