"""Estimators that follow scikit-learn's conventions."""

from thalweg.estimators.best_subset import BestSubset
from thalweg.estimators.best_subset_classifier import BestSubsetClassifier
from thalweg.estimators.concave import MCPRegressor, SCADRegressor
from thalweg.estimators.group_lasso import GroupLasso
from thalweg.estimators.lasso import ElasticNet, Lasso
from thalweg.estimators.lasso_cv import ElasticNetCV, LassoCV
from thalweg.estimators.low_rank_imputer import LowRankImputer
from thalweg.estimators.matrix_completion import MatrixCompletion
from thalweg.estimators.sparse_logistic import SparseLogisticRegression

__all__ = [
    "BestSubset",
    "BestSubsetClassifier",
    "ElasticNet",
    "ElasticNetCV",
    "GroupLasso",
    "Lasso",
    "LassoCV",
    "LowRankImputer",
    "MCPRegressor",
    "MatrixCompletion",
    "SCADRegressor",
    "SparseLogisticRegression",
]
