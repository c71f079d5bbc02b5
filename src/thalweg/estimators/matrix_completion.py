"""`MatrixCompletion`: predict the missing ratings of a users × items table."""

import math
import warnings
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from thalweg.core.certificate import Claim
from thalweg.core.checks import as_choice, as_count, as_non_negative, is_dask
from thalweg.distributed.rated_pairs import RatedPairs
from thalweg.estimators.completion_settings import (
    as_generator,
    as_rank,
    as_sweeps,
    batches,
    unless_auto,
)
from thalweg.estimators.lazy import with_names
from thalweg.estimators.rating_tables import id_columns, look_up, read_ratings
from thalweg.estimators.ratings_on_dask import (
    fetched_for_saving,
    predict_lazily,
    read_dask_ratings,
    sending_factors,
)
from thalweg.estimators.scoring import BlockwiseRegressorMixin
from thalweg.models.completion.fitting import Completion, Settings, complete
from thalweg.models.completion.ratings import Ratings
from thalweg.numerics.arrays import Array

__all__ = ["MatrixCompletion"]


class MatrixCompletion(BlockwiseRegressorMixin, BaseEstimator):
    """A low-rank model of ratings, which tunes itself and can prove that its fit is the best.

    A rating is modelled as mean + user's bias + item's bias + ⟨user's factors, item's factors⟩.
    Alternating least squares minimises

        ½·RSS + (alpha/2)·Σ count^count_power·‖factor row‖² + (bias_alpha/2)·Σ bias²

    where a row's count is its number of ratings. Whatever is `"auto"` is chosen on held-out
    ratings, and the model is then refitted on all of them. Nothing is held out when `alpha` is a
    number.

    Who rated what often says something of the ratings too. A term for it may be fitted first, and
    is then held fixed: the RSS, and so the certificate, is that of the ratings less this term.

    Parameters
    ----------
    rank : int or "auto"
        The most factors. With a numeric `alpha`, `"auto"` adds them until the optimum is reached.
    alpha : float or "auto"
        The penalty on the factors, in the units of the ratings.
    count_power : float or "auto"
        With a numeric `alpha`, `"auto"` is ½.
    biases : bool
        If false, the model is the product of the factors alone, with no mean either.
    bias_alpha : float, pair of floats or "auto"
        The penalty on the biases; a pair is the users' and the items'. With a numeric `alpha`,
        `"auto"` is 0. About 5 suits data in which many rows have few ratings.
    pattern_alpha : float or "auto"
        The penalty on the term for who rated what, which has no units; infinity leaves it out. So
        does `"auto"`, unless `alpha`, `rank` and `bias_alpha` are `"auto"` too and the term helps.
    max_iter : int, optional
        The most sweeps in the final fit; a sweep updates both factors once. By default from 1000
        on small data down to 20 on ten million ratings.
    tol : float
        The relative duality gap at which to stop. With 0, exactly `max_iter` sweeps are run.
    random_state : int, Generator, RandomState or None
        Seeds the start and the held-out ratings.

    Attributes
    ----------
    users_, items_ : array
        The ids, in the order of the rows of the arrays below.
    user_factors_, item_factors_, user_biases_, item_biases_ : array
    user_pattern_, item_pattern_ : array
        The term for who rated what is the inner product of their rows. Without it they are empty.
    mean_, intercept_ : float
        The mean rating, and the model's constant: that mean, or 0 without biases.
    rating_range_ : array
        The least and the greatest rating, to which predictions are kept.
    rated_ : sparse array of bool
        Which user rated which item. After a fit on Dask it stays on the workers, which `recommend`
        asks, and `rated_.compute()` fetches it. Saving or pickling the model fetches it too, or
        else warns and stores None: if the cluster has gone, or above 50 million ratings.
    rank_, alpha_, count_power_, bias_alpha_, pattern_alpha_
        The settings of the final fit.
    held_out_rmse_ : float
        The error of those settings on the ratings that chose them. NaN with a numeric `alpha`, or
        with a single rating.
    search_ : dict of arrays
        `"alpha"`, `"count_power"`, `"pattern_alpha"`, `"rank"` (the limit) and `"rmse"` of each
        trial, in order.
    objective_, dual_gap_ : float
        The objective, and the most by which a model of any rank can be lower.
    certificate_ : Certificate
        Its witness is the dual point, a sparse users × items array.
    n_ratings_, n_iter_ : int
        Distinct pairs, and sweeps in the final fit.
    """

    def __init__(
        self,
        rank: int | str = "auto",
        alpha: float | str = "auto",
        *,
        count_power: float | str = "auto",
        biases: bool = True,
        bias_alpha: float | tuple[float, float] | str = "auto",
        pattern_alpha: float | str = "auto",
        max_iter: int | None = None,
        tol: float = 1e-4,
        random_state: Any = 0,
    ) -> None:
        self.rank = rank
        self.alpha = alpha
        self.count_power = count_power
        self.biases = biases
        self.bias_alpha = bias_alpha
        self.pattern_alpha = pattern_alpha
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def fit(self, X: Any, y: Any, progress: Callable[[str], object] | None = None) -> Self:
        """Learn from the ratings y of the (user, item) pairs X, whose ids may be of any type.

        `progress` is called with a few words after each trial and each sweep.
        """
        settings, rng = self._settings(), as_generator(self.random_state)
        ratings = self._read(X, y)
        self.rated_, self.n_ratings_ = ratings.by_user.pattern(), ratings.size
        with sending_factors() if is_dask(X) else nullcontext():
            self._keep(complete(ratings, settings, rng, progress or (lambda text: None)))
        asked = settings.max_sweeps is not None or settings.alpha is not None
        if asked and settings.tol > 0 and self.certificate_.claim == Claim.NONE:
            message = f"After {self.n_iter_} sweeps the certificate is {self.certificate_}."
            warnings.warn(f"{message} Raise max_iter or tol.", ConvergenceWarning, stacklevel=2)
        return self

    def predict(self, X: Any) -> Array:
        """The rating of each (user, item) pair, within the range of those seen.

        A pair with an unknown id gets the mean plus any known bias, and a warning counts them.
        """
        check_is_fitted(self)
        if is_dask(X):
            return predict_lazily(self, X)
        if hasattr(X, "shape") and len(X.shape) == 2:
            validate_data(self, X, reset=False, skip_check_array=True)
        user_ids, item_ids = id_columns(X)
        users, items = look_up(self.users_, user_ids), look_up(self.items_, item_ids)
        _warn_of_unknown(user=user_ids[users < 0], item=item_ids[items < 0])
        scores = np.empty(len(users))
        for batch in batches(len(users), self.rank_ + self.user_pattern_.shape[1]):
            scores[batch] = self._scores(users[batch], items[batch])
        return np.clip(scores, *self.rating_range_)

    def recommend(self, user: Any, n: int = 10) -> pd.DataFrame:
        """The `item` and `score` of the best `n` items that the user has not rated, best first.

        There are fewer rows when fewer items are left.
        """
        return self._recommend([user], n).drop(columns="user")

    def recommend_many(self, users: Iterable[Any], n: int = 10) -> pd.DataFrame:
        """`recommend` for each of the users, in one table with a `user` column as well."""
        if isinstance(users, str | bytes) or not isinstance(users, Iterable):
            raise ValueError(f"users must be a list of ids, not {users!r}")
        return self._recommend(users, n)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if isinstance(state.get("rated_"), RatedPairs):
            state["rated_"] = fetched_for_saving(state["rated_"])
        return state

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "certificate_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = tags.input_tags.string = True
        tags.regressor_tags.poor_score = True  # On features that are not ids.
        return tags

    def _settings(self) -> Settings:
        return Settings(
            rank=as_rank(self.rank),
            alpha=unless_auto(self.alpha, "alpha", as_non_negative),
            count_power=unless_auto(self.count_power, "count_power", as_non_negative),
            bias_ridges=self._bias_ridges(),
            pattern_ridge=unless_auto(self.pattern_alpha, "pattern_alpha", _as_ridge),
            max_sweeps=as_sweeps(self.max_iter),
            tol=as_non_negative(self.tol, "tol"),
        )

    def _bias_ridges(self) -> tuple[float, float] | None:
        ridges = unless_auto(self.bias_alpha, "bias_alpha", _as_pair)
        return ridges if as_choice(self.biases, "biases", (True, False)) else (math.inf, math.inf)

    def _read(self, X: Any, y: Any) -> Ratings:
        read = read_dask_ratings if is_dask(X) else read_ratings
        ratings, user_ids, item_ids, n_rows = read(X, y)
        self.__dict__.pop("certificate_", None)  # A fit that is interrupted leaves no mixed model.
        header = with_names(np.empty((1, 2)), getattr(X, "columns", None))
        validate_data(self, header, skip_check_array=True)
        self.users_, self.items_ = user_ids, item_ids
        if repeats := n_rows - ratings.size:
            message = f"{repeats} row(s) repeat a (user, item) pair, which counts once, as its mean"
            warnings.warn(message, stacklevel=3)
        return ratings

    def _keep(self, fit: Completion) -> None:
        self.user_factors_, self.item_factors_ = fit.user_factors, fit.item_factors
        self.user_biases_, self.item_biases_ = fit.user_biases, fit.item_biases
        self.user_pattern_, self.item_pattern_ = fit.pattern_factors
        self.intercept_, self.mean_, self.rating_range_ = fit.offset, fit.mean, np.array(fit.limits)
        self.rank_ = fit.user_factors.shape[1]
        self.alpha_, self.count_power_ = fit.penalty.alpha, fit.penalty.count_power
        self.bias_alpha_ = np.array(fit.penalty.bias_ridges)
        self.pattern_alpha_ = fit.penalty.pattern_ridge
        self.held_out_rmse_, self.search_ = fit.held_out_rmse, fit.search
        self.n_iter_, self.objective_ = fit.sweeps, fit.objective
        self.dual_gap_ = fit.objective - fit.certificate.lower_bound
        self.certificate_ = fit.certificate

    def _scores(self, users: Array, items: Array) -> Array:
        """Unclipped predictions for positions, of which −1 is an unknown id."""
        products = np.einsum("ik,ik->i", self.user_factors_[users], self.item_factors_[items])
        products += np.einsum("ik,ik->i", self.user_pattern_[users], self.item_pattern_[items])
        scores = np.where((users >= 0) & (items >= 0), self.intercept_ + products, self.mean_)
        scores += np.where(users >= 0, self.user_biases_[users], 0)
        return scores + np.where(items >= 0, self.item_biases_[items], 0)

    def _recommend(self, users: Iterable[Any], n: int) -> pd.DataFrame:
        check_is_fitted(self)
        if self.rated_ is None:
            raise ValueError(
                "This model was fitted on Dask and saved without its rated pairs, so recommend "
                "cannot leave out what a user has rated. Score your own candidates with predict"
            )
        n = min(as_count(n, "n"), len(self.items_))
        ids = np.fromiter(users, object)
        positions = look_up(self.users_, ids)
        _warn_of_unknown(stacklevel=4, user=ids[positions < 0])
        items, scores = np.empty((len(ids), n), np.intp), np.empty((len(ids), n))
        for batch in batches(len(ids), len(self.items_)):
            table = self._unrated_scores(positions[batch])
            best = np.sort(np.argpartition(-table, n - 1, axis=1)[:, :n])
            order = np.argsort(-np.take_along_axis(table, best, 1), kind="stable")
            items[batch] = np.take_along_axis(best, order, 1)
            scores[batch] = np.take_along_axis(table, items[batch], 1)
        left = scores > -np.inf
        columns = {"user": ids[np.nonzero(left)[0]], "item": self.items_[items[left]]}
        columns["score"] = np.clip(scores[left], *self.rating_range_)
        return pd.DataFrame(columns).infer_objects()

    def _unrated_scores(self, users: Array) -> Array:
        """A row of scores for each user, with −∞ for the items that the user rated."""
        table = self.user_factors_[users] @ self.item_factors_.T
        if self.user_pattern_.size:
            table += self.user_pattern_[users] @ self.item_pattern_.T
        table += self.intercept_ + self.user_biases_[users, None]
        table[self.rated_[users].tocoo().coords] = -np.inf
        table[users < 0] = self.mean_
        return np.asarray(table + self.item_biases_)


def _as_ridge(value: Any, name: str) -> float:
    return as_non_negative(value, name, infinite=True)


def _as_pair(value: Any, name: str) -> tuple[float, float]:
    pair = list(value) if np.shape(value) == (2,) else [value, value]
    users, items = (_as_ridge(one, name) for one in pair)
    return users, items


def _warn_of_unknown(stacklevel: int = 3, **unknown: Array) -> None:
    distinct = {what: pd.unique(ids).tolist() for what, ids in unknown.items() if ids.size}
    if distinct:
        counts = " and ".join(
            f"{len(ids)} unknown {what} id(s), such as {ids[0]!r},"
            for what, ids in distinct.items()
        )
        message = f"{counts} were not in training: they get the mean plus any known bias"
        warnings.warn(message, stacklevel=stacklevel)
