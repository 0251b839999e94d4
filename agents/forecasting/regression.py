"""Linear regression, the periodic model and a small neural network, after chapter 4 of Laudiero's thesis.

Each predicts one step from the last three hours, and from the five hours around this time yesterday. Later steps
follow from the predicted ones. With steps under an hour, the inputs are hourly means and the last step.
"""

import warnings
from abc import abstractmethod

import numpy as np

from hearthgrid.agents.forecasting.base import Method, group_means, running_means
from hearthgrid.agents.forecasting.errors import Errors
from hearthgrid.core.jit import compiled
from hearthgrid.core.series import Floats, Ints

_MOST_MODES = 10
_DAYS_FOR_A_MODE = 7
_HIDDEN_NEURONS = 10
_MOST_SAMPLES = 10_000
_RIDGE = 1e-3
_LEVEL_DAYS = (1, 7)
_QUARTERS_A_DAY = 96


def _lag_ranges(step_h: float, day_steps: int) -> Ints:
    """Return a row (nearest, farthest) for each lagged input, which is the mean over that range of steps ago."""
    hour = max(1, round(1 / step_h))
    recent = [1 + hour * number for number in range(3)]
    yesterday = [day_steps - hour // 2 + hour * number for number in range(-2, 3)]
    ranges = {(1, 1), *((nearest, nearest + hour - 1) for nearest in (*recent, *yesterday) if nearest >= 1)}
    return np.array(sorted(ranges), np.int64)


@compiled
def _roll(
    recent: Floats, lags: Ints, extras: Floats, weights: Floats, hidden: Floats, output: Floats, errors: Floats
) -> Floats:
    """Forecast recursively, one step at a time, and return a path for each row of `errors`.

    `extras` and `weights` have a row for each step. Each column of `hidden` holds a neuron's input weights, and
    `output` holds the neurons' output weights.
    """
    count, steps = errors.shape
    paths = np.zeros((count, steps))
    sums = np.zeros(len(recent) + steps + 1)
    sums[1 : len(recent) + 1] = recent.cumsum()
    inputs = np.zeros(weights.shape[1])
    for path in range(count):
        for step in range(steps):
            now = len(recent) + step
            for lag in range(len(lags)):
                nearest = lags[lag, 0]
                farthest = lags[lag, 1]
                inputs[lag] = (sums[now - nearest + 1] - sums[now - farthest]) / (farthest - nearest + 1)
            inputs[len(lags) :] = extras[step]
            value = errors[path, step] + (inputs * weights[step]).sum()
            for neuron in range(len(output)):
                value += output[neuron] * np.tanh((inputs * hidden[:, neuron]).sum())
            paths[path, step] = max(0.0, value)
            sums[now + 1] = sums[now] + paths[path, step]
    return paths


def _least_squares(inputs: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Fit a ridge regression, and return its weights and each sample's leave-one-out error."""
    inverse = np.linalg.inv(inputs.T @ inputs + _RIDGE * np.eye(inputs.shape[1]))
    weights = inverse @ (inputs.T @ targets)
    leverage = ((inputs @ inverse) * inputs).sum(axis=1)
    return weights, (targets - inputs @ weights) / np.maximum(1 - leverage, 0.2)


class Regression(Method):
    """An autoregressive forecasting method. Internally, values are divided by their mean."""

    def _fit(self, values: Floats, fit_on: Ints) -> None:
        self._unit = float(values[fit_on].mean()) or 1.0
        self._lags = _lag_ranges(self._calendar.step_h, self._day_steps)
        inputs, targets, fit_on = self._samples(values, fit_on)
        self._modes = np.zeros(len(self._calendar.is_weekend), np.int64)
        self._hidden = np.zeros((inputs.shape[1], 0))
        self._output = np.zeros(0)
        self._weights, errors = self._learn(inputs, targets, fit_on)
        self._errors = Errors(values, fit_on, errors, self._modes, self._day_steps)

    def _fit_again(self, values: Floats, fit_on: Ints) -> None:
        """Refit only the linear weights, which is quick. The modes and the hidden layer are kept."""
        inputs, targets, fit_on = self._samples(values, fit_on)
        if len(self._output):
            weights, errors = _least_squares(np.hstack([inputs, np.tanh(inputs @ self._hidden)]), targets)
            self._weights = weights[None, : inputs.shape[1]]
            self._output = weights[inputs.shape[1] :]
        else:
            self._weights, errors = self._weights_by_mode(inputs, targets, fit_on)
        self._errors = Errors(values, fit_on, errors, self._modes, self._day_steps)

    def _samples(self, values: Floats, fit_on: Ints) -> tuple[Floats, Floats, Ints]:
        """Return the inputs, the targets and the indices of the steps in `fit_on` that have enough history."""
        scaled = values / self._unit
        fit_on = fit_on[fit_on >= self._lags.max()]
        lagged = [running_means(scaled, fit_on - near + 1, far - near + 1) for near, far in self._lags]
        return np.column_stack([*lagged, self._extras_to_fit(scaled, fit_on)]), scaled[fit_on], fit_on

    def _weights_by_mode(self, inputs: Floats, targets: Floats, fit_on: Ints) -> tuple[Floats, Floats]:
        weights = np.zeros((self._modes.max() + 1, inputs.shape[1]))
        errors = np.zeros(len(targets))
        for mode in range(len(weights)):
            in_mode = self._modes[fit_on] == mode
            weights[mode], errors[in_mode] = _least_squares(inputs[in_mode], targets[in_mode])
        return weights, errors

    def _extras_to_fit(self, scaled: Floats, fit_on: Ints) -> Floats:
        """Return the inputs other than lagged values, with a row for each step in `fit_on`."""
        return np.ones((len(fit_on), 1))

    def _extras(self, known: Floats, steps: int) -> Floats:
        return np.ones((steps, 1))

    @abstractmethod
    def _learn(self, inputs: Floats, targets: Floats, fit_on: Ints) -> tuple[Floats, Floats]:
        """Fit the model, and return a row of weights for each mode and the one-step error of each sample."""

    def _paths(self, known: Floats, errors: Floats) -> Floats:
        steps = errors.shape[1]
        recent = known[-self._lags.max() :] / self._unit
        recent = np.pad(recent, (self._lags.max() - len(recent), 0), "mean")
        weights = self._weights[self._modes[len(known) : len(known) + steps]]
        extras = self._extras(known, steps)
        return self._unit * _roll(recent, self._lags, extras, weights, self._hidden, self._output, errors)

    def expected(self, known: Floats, steps: int) -> Floats:
        return np.asarray(self._paths(known, np.zeros((1, steps)))[0])

    def sampled(self, known: Floats, steps: int, count: int, generator: np.random.Generator) -> Floats:
        return self._paths(known, self._errors.drawn(known, steps, count, generator))


class LinearRegression(Regression):
    def _learn(self, inputs: Floats, targets: Floats, fit_on: Ints) -> tuple[Floats, Floats]:
        weights, errors = _least_squares(inputs, targets)
        return weights[None], errors


class Periodic(Regression):
    """A linear model for each hour of the day. k-means gathers them into modes, and each mode is fitted anew.

    In place of a constant term it has two inputs: the mean daily profile, scaled by the mean of the last day and by
    that of the last week.
    """

    def _extras_to_fit(self, scaled: Floats, fit_on: Ints) -> Floats:
        self._parts, count = self._calendar.parts_of_day(_QUARTERS_A_DAY)
        parts = self._parts[fit_on]
        self._shape = group_means(scaled[fit_on], parts, count)
        sizes = np.bincount(parts)[parts]
        of_other_days = (sizes * self._shape[parts] - scaled[fit_on]) / np.maximum(1, sizes - 1)
        levels = [running_means(scaled, fit_on, days * self._day_steps) for days in _LEVEL_DAYS]
        return np.asarray(of_other_days[:, None] * np.transpose(levels))

    def _extras(self, known: Floats, steps: int) -> Floats:
        levels = [known[-days * self._day_steps :].mean() / self._unit for days in _LEVEL_DAYS]
        return np.outer(self._shape[self._parts[len(known) : len(known) + steps]], levels)

    def _learn(self, inputs: Floats, targets: Floats, fit_on: Ints) -> tuple[Floats, Floats]:
        from sklearn.cluster import KMeans

        hours, count = self._calendar.parts_of_day(24)
        traits = np.zeros((count, inputs.shape[1] + 1))
        for hour in np.unique(hours[fit_on]):
            weights, errors = _least_squares(inputs[hours[fit_on] == hour], targets[hours[fit_on] == hour])
            traits[hour] = *weights * inputs.std(axis=0), errors.std()
        traits = traits.round(6)
        modes = min(_MOST_MODES, len(fit_on) // self._day_steps // _DAYS_FOR_A_MODE, len(np.unique(traits, axis=0)))
        self._modes = KMeans(max(1, modes), n_init=10, random_state=0).fit_predict(traits).astype(np.int64)[hours]
        return self._weights_by_mode(inputs, targets, fit_on)


class NeuralNetwork(Regression):
    """A network with one hidden layer, fitted to the residuals of the linear regression.

    Its inputs also include the time of day and whether it is a weekend.
    """

    def _clock(self, at: Ints) -> Floats:
        angle = 2 * np.pi * self._calendar.share_of_day[at]
        return np.column_stack([np.sin(angle), np.cos(angle), self._calendar.is_weekend[at], np.ones(len(at))])

    def _extras_to_fit(self, scaled: Floats, fit_on: Ints) -> Floats:
        return self._clock(fit_on)

    def _extras(self, known: Floats, steps: int) -> Floats:
        return self._clock(len(known) + np.arange(steps))

    def _learn(self, inputs: Floats, targets: Floats, fit_on: Ints) -> tuple[Floats, Floats]:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPRegressor

        weights, _ = _least_squares(inputs, targets)
        left = targets - inputs @ weights
        some = np.random.default_rng(0).permutation(len(left))[:_MOST_SAMPLES]
        network = MLPRegressor(
            hidden_layer_sizes=(_HIDDEN_NEURONS,), activation="tanh", solver="lbfgs", alpha=5.0, random_state=0
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # Stopping early guards against overfitting.
            network.fit(inputs[some, :-1], left[some])
        self._hidden = np.vstack([network.coefs_[0], network.intercepts_[0]])
        self._output = network.coefs_[1].ravel()
        weights[-1] += network.intercepts_[1][0]
        return weights[None], left - network.predict(inputs[:, :-1])
