# Time SimInf on the tables that peers.py has written to the working directory.
# Prints the seconds to build the model, and those of the best run for each number of threads.

library(SimInf)

read_columns <- function(folder) {
    if (!dir.exists(folder)) {
        return(NULL)
    }
    columns <- list()
    for (path in list.files(folder, full.names = TRUE)) {
        parts <- strsplit(basename(path), ".", fixed = TRUE)[[1]]
        bytes <- if (parts[3] == "integer") 4 else 8
        columns[[parts[2]]] <- readBin(path, parts[3], file.size(path) / bytes)
    }
    as.data.frame(columns)
}

# system.time rounds to milliseconds.
seconds <- function(work) {
    gc()
    started <- Sys.time()
    force(work)
    as.numeric(Sys.time() - started, units = "secs")
}

constructor <- commandArgs(trailingOnly = TRUE)[1]
settings <- read_columns("settings")
parameters <- lapply(read_columns("parameters"), as.numeric)
points <- read_columns("points")
common <- list(
    u0 = read_columns("u0"),
    tspan = read_columns("tspan")$time,
    events = read_columns("events")
)

build <- function() {
    if (constructor == "Model") {
        text <- list(transitions = readLines("transitions.txt"), compartments = names(common$u0))
        return(do.call(mparse, c(common, text, list(gdata = unlist(parameters)))))
    }
    if (!is.null(points)) {
        common$distance <- distance_matrix(points$x, points$y, settings$cutoff[1])
    }
    do.call(constructor, c(common, parameters))
}

build_time <- seconds(model <- build())
if (constructor == "Model") {
    # The first run compiles the model's C code.
    invisible(run(model))
}
timed <- function(model) run(model, solver = commandArgs(trailingOnly = TRUE)[2])
if (file.exists("filter.txt")) {
    filter <- readLines("filter.txt")
    data <- read_columns("data")
    timed <- function(model) pfilter(model, as.formula(filter[1]), data, as.integer(filter[2]))
}
run_times <- sapply(settings$threads, function(threads) {
    set_num_threads(threads)
    min(replicate(settings$runs[1], {
        set.seed(1)
        seconds(timed(model))
    }))
})
cat(build_time, run_times, "\n")
