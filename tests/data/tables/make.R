# Writes the R files in this folder: Rscript make.R
events <- data.frame(
    event = factor(c("exit", "enter", NA), levels = c("unused", "exit", "enter")),
    time = as.Date(c("2021-03-01", "1969-12-31", NA)),
    node = 1:3,
    dest = as.character(c(100000L, NA, 7L)),
    n = c(3L, NA, 5L),
    proportion = c(0.25, NA, 0),
    county = c("Sk\u00e5ne", "NA", NA),
    tested = c(TRUE, FALSE, NA),
    moment = as.POSIXct(c("2021-07-01 00:00", "2021-01-01 23:30", NA), tz = "Europe/Stockholm")
)
saveRDS(events, "events.rds")
note <- "not a table"
save(events, note, file = "events.rda", compress = "xz")

filtered <- data.frame(S = c(9, 8, 7))[c(3, 1), , drop = FALSE]
named <- data.frame(S = c(9, 8), row.names = c("north", "south"))
E <- matrix(c(1, 0, 0, 1, 1, 1), nrow = 3, dimnames = list(c("S", "I", "R"), 1:2))
ldata <- matrix(1:6, nrow = 2, dimnames = list(c("beta", "gamma"), NULL))
bare <- matrix(1:4, nrow = 2)
nested <- data.frame(node = 1:2, parts = I(list(1, 2:3)))
empty <- events[0, ]
save(filtered, named, E, ldata, bare, nested, empty, file = "several.rda", compress = "bzip2")
saveRDS(Matrix::sparseMatrix(1:3, c(1, 1, 2), x = 1, dimnames = list(c("S", "I", "R"), 1:2)), "sparse.rds")
