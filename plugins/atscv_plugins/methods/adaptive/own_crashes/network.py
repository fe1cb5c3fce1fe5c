"""A small neural network for the stand-in's acceleration, which is smooth and has to be precise."""

from typing import Any

import numpy as np

from atscv_framework.plugin import Floats

_WIDTH, _AT_ONCE = 32, 256  # units in each of the two hidden layers, and samples in a step
_MOST_STEPS = 2000
_RATE, _WARM_UP, _DECAY = 0.02, 50, 0.02  # of AdamW
_OUTLIER = 0.1  # Huber's loss: an error above this one counts linearly


class Network:
    """Inputs have the shape (features, samples). All is in single precision."""

    def __init__(self, inputs: Floats, targets: Floats, rng: np.random.Generator) -> None:
        shapes = (_WIDTH, len(inputs)), (_WIDTH, _WIDTH), (1, _WIDTH)
        parts = [rng.standard_normal(shape) * (2 / shape[1]) ** 0.5 for shape in shapes]
        parts += [np.zeros((shape[0], 1)) for shape in shapes]
        flat = np.concatenate([part.ravel() for part in parts], dtype=np.float32)
        views = np.split(flat, np.cumsum([part.size for part in parts])[:-1])
        self._parts: list[Any] = [view.reshape(part.shape) for view, part in zip(views, parts, strict=True)]
        mean, square, steps = np.zeros_like(flat), np.zeros_like(flat), min(_MOST_STEPS, 300 + len(targets) // 8)
        samples, targets = np.ascontiguousarray(inputs.T), targets.astype(np.float32)
        for step, rows in enumerate(rng.integers(len(targets), size=(steps, _AT_ONCE)), 1):
            gradient = self._gradient(samples[rows].T, targets[rows])
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient**2 - square)
            rate = _RATE * min(step / _WARM_UP, 1 - step / steps)
            flat -= rate * (mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-8) + _DECAY * flat)

    def __call__(self, inputs: Floats) -> Floats:
        return np.asarray(self._layers(inputs)[-1][0])

    def _layers(self, inputs: Floats) -> list[Floats]:
        layers = [inputs]
        for weights, bias in zip(self._parts[:3], self._parts[3:], strict=True):
            layer = weights @ layers[-1]
            layer += bias
            layers.append(np.maximum(layer, 0, out=layer) if len(layers) < 3 else layer)
        return layers

    def _gradient(self, inputs: Floats, targets: Floats) -> Floats:
        *layers, output = self._layers(inputs)
        errors = [np.clip(output - targets, -_OUTLIER, _OUTLIER) / _AT_ONCE]
        for at in (2, 1):
            errors.insert(0, self._parts[at].T @ errors[0] * (layers[at] > 0))
        weights = [(error @ layer.T).ravel() for layer, error in zip(layers, errors, strict=True)]
        return np.concatenate(weights + [error.sum(axis=1) for error in errors])
