"""Estimators that follow scikit-learn's conventions."""

from thalweg.estimators.lasso import ElasticNet, Lasso
from thalweg.estimators.lasso_cv import ElasticNetCV, LassoCV
from thalweg.estimators.matrix_completion import MatrixCompletion

__all__ = ["ElasticNet", "ElasticNetCV", "Lasso", "LassoCV", "MatrixCompletion"]
