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

# What users of SimInf hold, each in a file of its own.
objects <- list(
    named_vector = c(a = 1, b = 2),
    named_list = list(a = 1, b = 2L),
    vector_as_frame = as.data.frame(c(a = 1, b = 2)),
    by_variable = matrix(1:6, 2, dimnames = list(c("a", "b"), c("z", "x", "y"))),
    by_node = matrix(1:6, 3, byrow = TRUE, dimnames = list(c("z", "x", "y"), c("a", "b"))),
    bare = matrix(c(0, 3, 0, 1, 0, 4, 2, 0, 0), 3),
    distances = dist(c(0, 1, 3))
)
objects$bare_as_frame <- as.data.frame(objects$bare)
objects$named_rows <- `rownames<-`(objects$bare, c("x", "y", "z"))
objects$labelled <- `dimnames<-`(objects$bare, list(c("x", "y", "z"), c("x", "y", "z")))[3:1, c(2, 1, 3)]
objects$distances_as_matrix <- as.matrix(objects$distances)
objects$crossed <- as.table(`dimnames<-`(t(objects$bare), list(neighbor = c("x", "y", "z"), node = c("x", "y", "z"))))
objects$empty <- numeric(0)
objects$selects <- matrix(c(1, 0, 0, 1, 1, 0, 1, 1, 1), 3, dimnames = list(c("A", "B", "C"), NULL))
for (name in names(objects)) saveRDS(objects[[name]], paste0(name, ".rds"))
