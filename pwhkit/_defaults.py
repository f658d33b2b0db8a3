"""The one place where the core names plugins."""

MODEL = "parallel-wiener-hammerstein"
ANY_MODEL = "any"  # no plugin: every family is tried
INITIALIZER = "greedy"
BACKEND = "gauss-newton"
STRUCTURE = "parallel-wiener-hammerstein"
REFINER = "output-error"
SELECTOR = "stepwise"
BASELINE = "linear"
LINEAR_TITLE = "linear model"
NOISE_MODEL = "autoregressive"
RANDOM_WALK = "random-walk"
AVERAGER = "periods"
# In the order in which they look: each sees the records as those before it have repaired them.
SCREENS: tuple[str, ...] = (
    "gaps",
    "outliers",
    "clipping",
    "clock",
    "lead",
    "integrator",
    "hum",
    "drift",
    "closed-loop",
    "noise",
    "echo",
    "excitation",
)
SIGNAL_SCREENS = ("gaps", "outliers", "clipping")  # those that can judge an output without its input
CHANNEL_SCREENS = (*SIGNAL_SCREENS, "hum", "drift")  # those that can judge one channel among several
POLYNOMIAL = "polynomial"
LIMITED = "limited"

# Without a named estimator, the first of these that does not decline is used. Kernels that are the
# result must be accurate; kernels that only start a refiner should above all be cheap.
ACCURATE_ESTIMATORS: tuple[str, ...] = ("ls", "regularized", "iterative")
CHEAP_ESTIMATORS: tuple[str, ...] = ("correlation", "iterative")
