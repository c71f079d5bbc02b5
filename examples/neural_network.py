"""A network with one hidden layer learns scikit-learn's digits, with no step size to tune."""

import numpy as np
from scipy.special import log_softmax, softmax
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split

import thalweg as tw
from thalweg.functions import FiniteSum, SquaredL2

HIDDEN, CLASSES, PASSES = 32, 10, 30

pixels, digits = load_digits(return_X_y=True)
inputs = np.column_stack([pixels / 16, np.ones(len(pixels))])
X, X_test, y, y_test = train_test_split(inputs, digits, random_state=0)
targets = np.eye(CLASSES)[y]


def layers(weights):
    """Each row of the weights is one hidden unit: its inputs, then its outputs."""
    return weights[:, :-CLASSES].T, weights[:, -CLASSES:]


def forward(weights, rows):
    first, second = layers(weights)
    hidden = np.tanh(rows @ first)
    return hidden, hidden @ second


def cross_entropy(weights, batch):
    scores = forward(weights, X[batch])[1]
    return -np.sum(targets[batch] * log_softmax(scores, axis=1)) / len(batch)


def gradient(weights, batch):
    hidden, scores = forward(weights, X[batch])
    errors = (softmax(scores, axis=1) - targets[batch]) / len(batch)
    hidden_errors = errors @ layers(weights)[1].T * (1 - hidden**2)
    return np.hstack([hidden_errors.T @ X[batch], hidden.T @ errors])


objective = FiniteSum(cross_entropy, gradient, len(X)) + 1e-4 * SquaredL2()
start = 0.1 * np.random.default_rng(0).standard_normal((HIDDEN, X.shape[1] + CLASSES))

for method in ("sgd", "adam", "amsgrad"):
    result = tw.minimize(objective, start, method=method, max_iter=PASSES)
    accuracy = np.mean(forward(result.x, X_test)[1].argmax(axis=1) == y_test)
    print(f"{method:8} loss {result.fun:.3f}, test accuracy {accuracy:.1%}, {result.nit} passes")
