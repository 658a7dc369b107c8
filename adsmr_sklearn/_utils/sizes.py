"""From what size on an input takes another route. Only speed and memory are the reasons."""

TALL = 50_000  # rows, from which a few columns at a time fill the caches
NARROW = 2048  # columns, up to which a tall table is soon read again, a few at a time
LARGE = 5e10  # multiply-adds of a scan, from which loading the compiled loops pays
LARGE_KINSHIP = 4e9  # n * n * m, from which products with K are float32, good to about 1e-7
HUGE = 5e8  # bytes of the permuted responses and of one block, from which a normal null is tried
DRAWS = 2**30  # bytes of the permuted responses that are held at a time
MAX_CELLS = 2**28  # of the indicators of one covariate; half as many for the classes of y
