"""Rating data for the completion benchmark, and the peers' fits to it."""

import numpy as np
import pandas as pd

from benchmarks.harness import DATA
from thalweg.kernels.threads import thread_count

FILES = {
    "FilmTrust": "filmtrust.csv",
    "InstEval": "insteval.csv",
    "MovieLens small": "ml-latest-small/ratings.csv",
    "Jester": "jester5k.csv",
}
IDS, RATING = ["UserId", "ItemId"], "Rating"  # The names that cmfrec requires.


def real_splits(seed=0):
    """(name, train, test) for each data set that is present."""
    for name, file in FILES.items():
        if not (path := DATA / "ratings" / file).exists():
            print(f"skipped {name}: no {path}")
            continue
        table = pd.read_csv(path, usecols=range(3), header=0, names=[*IDS, RATING])
        yield name, *split(table.drop_duplicates(IDS), seed=seed)


def split(table, share=0.2, seed=0):
    order = np.random.default_rng(seed).permutation(len(table))
    held_out = int(share * len(table))
    return table.iloc[order[held_out:]], table.iloc[order[:held_out]]


def synthetic_split(size, rank=10, seed=0):
    """`size` ratings to train on, with the shape and the skewed counts of MovieLens."""
    rng = np.random.default_rng(seed)
    n_users, n_items, total = size // 150, int(3.5 * size**0.5), size + size // 20
    users, items = (
        rng.choice(n, int(1.3 * total), p=(shares := rng.lognormal(0, 1, n)) / shares.sum())
        for n in (n_users, n_items)
    )
    users, items = np.divmod(pd.unique(users * n_items + items)[:total], n_items)
    ratings = 3.5 + 0.8 * rng.standard_normal(len(users))
    ratings += rng.normal(0, 0.4, n_users)[users] + rng.normal(0, 0.4, n_items)[items]
    for _ in range(rank):
        ratings += rng.normal(0, 0.4, n_users)[users] * rng.normal(0, 0.4, n_items)[items]
    table = pd.DataFrame(dict(zip([*IDS, RATING], (users, items, ratings), strict=True)))
    return table[:size], table[size:]


def rmse(predictions, train, test):
    """Every model's predictions are kept to the observed range."""
    kept = np.clip(predictions, train[RATING].min(), train[RATING].max())
    return float(np.sqrt(np.mean((kept - test[RATING].to_numpy()) ** 2)))


def fit_cmfrec(train, penalty, by_count, rank=50, sweeps=10, free_biases=False):
    """cmfrec in its quickest form: single precision, conjugate gradients, nothing precomputed."""
    from cmfrec import CMF

    return CMF(
        k=rank,
        lambda_=np.array([0, 0, *4 * [penalty]]) if free_biases else float(penalty),
        scale_lam=by_count,
        niter=sweeps,
        use_float=True,
        finalize_chol=False,
        precompute_for_predictions=False,
        nthreads=thread_count(),
        verbose=False,
    ).fit(train)


def cmfrec_rmse(model, train, test):
    return rmse(model.predict(*(test[name].to_numpy() for name in IDS)), train, test)


def cmfrec_objective(model, train, penalty):
    """½·RSS + (penalty/2)·Σ count·‖factor row‖²."""
    errors = model.predict(*(train[name].to_numpy() for name in IDS)) - train[RATING].to_numpy()
    total = errors @ errors
    sides = zip(IDS, (model.user_mapping_, model.item_mapping_), (model.A_, model.B_), strict=True)
    for name, ids, factors in sides:
        total += penalty * train[name].value_counts()[ids].to_numpy() @ np.sum(factors**2, axis=1)
    return total / 2


def svdpp_rmse(train, test):
    import surprise

    reader = surprise.Reader(rating_scale=(train[RATING].min(), train[RATING].max()))
    trainset = surprise.Dataset.load_from_df(train, reader).build_full_trainset()
    model = surprise.SVDpp(random_state=0, cache_ratings=True).fit(trainset)
    pairs = test[IDS].itertuples(index=False)
    return rmse([model.predict(user, item).est for user, item in pairs], train, test)
