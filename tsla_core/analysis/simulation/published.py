"""The figures in the paper's tables. It shows the width and rarity regressions as box plots only."""

from math import nan

TSLA = {
    "regression-1": (10.360, 0.145),
    "regression-2": (2.676, 0.037),
    "regression-3": (2.981, 0.038),
    "classification-1": (0.904, 0.002),
    "classification-2": (0.823, 0.004),
    "classification-3": (0.922, 0.001),
    "classification-4": (0.893, 0.003),
    "width-2-classification": (0.849, 0.002),
    "width-3-classification": (0.838, 0.002),
    "width-4-classification": (0.839, 0.002),
    "rarity-0.05-classification": (0.809, 0.004),
    "rarity-0.15-classification": (0.850, 0.002),
    "high-dimensional-regression": (6.928, 0.092),
    "high-dimensional-classification": (0.756, 0.006),
}
"""MSE or AUC, and its standard error."""

OTHERS = {
    "regression-1": (9.750, 10.635, 10.760, 11.600),
    "regression-2": (2.437, 2.965, 3.010, 3.227),
    "regression-3": (2.461, 3.192, 3.208, 3.724),
    "classification-1": (0.923, 0.887, 0.870, 0.842),
    "classification-2": (0.851, 0.815, 0.795, 0.751),
    "classification-3": (0.936, 0.916, 0.909, 0.900),
    "classification-4": (0.926, 0.881, 0.795, 0.698),
    "width-2-classification": (0.867, 0.833, 0.818, 0.774),
    "width-3-classification": (0.867, 0.829, 0.818, 0.774),
    "width-4-classification": (0.867, 0.829, 0.818, 0.774),
    "rarity-0.05-classification": (nan, 0.804, nan, nan),
    "rarity-0.15-classification": (nan, 0.818, nan, nan),
    "high-dimensional-regression": (5.748, 7.544, 7.819, 7.958),
    "high-dimensional-classification": (0.848, 0.744, 0.676, 0.623),
}
"""The same measure for the oracle, RFS-Sum, the elastic net and the elastic net with pairs."""

FURTHER_MEASURES = (
    "AUPRC",
    "Sensitivity at 90% specificity",
    "Sensitivity at 95% specificity",
    "PPV at 90% specificity",
    "PPV at 95% specificity",
)
FURTHER = {
    "classification-1": (0.644, 0.637, 0.444, 0.566, 0.644),
    "classification-2": (0.498, 0.453, 0.296, 0.484, 0.550),
    "classification-3": (0.813, 0.770, 0.536, 0.767, 0.819),
    "classification-4": (0.635, 0.655, 0.446, 0.597, 0.666),
    "width-2-classification": (0.642, 0.582, 0.393, 0.642, 0.707),
    "width-3-classification": (0.616, 0.557, 0.361, 0.632, 0.688),
    "width-4-classification": (0.621, 0.553, 0.368, 0.630, 0.692),
    "rarity-0.05-classification": (0.539, 0.579, 0.423, 0.551, 0.640),
    "rarity-0.15-classification": (0.680, 0.549, 0.376, 0.676, 0.740),
    "high-dimensional-classification": (0.499, 0.414, 0.270, 0.540, 0.602),
}
"""TSLA's further measures."""

ERROR_RATES = {
    "regression-1": (0.105, 0.100),
    "regression-2": (0.115, 0.040),
    "regression-3": (0.000, 0.183),
    "classification-1": (0.225, 0.091),
    "classification-2": (0.275, 0.126),
    "classification-3": (0.190, 0.096),
    "classification-4": (0.065, 0.122),
    "high-dimensional-regression": (0.250, 0.178),
    "high-dimensional-classification": (0.398, 0.116),
}
"""TSLA's FNR and FPR."""
