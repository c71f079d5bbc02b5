"""Estimators that follow scikit-learn's conventions."""

from thalweg.estimators.lasso import ElasticNet, Lasso
from thalweg.estimators.lasso_cv import ElasticNetCV, LassoCV

__all__ = ["ElasticNet", "ElasticNetCV", "Lasso", "LassoCV"]
