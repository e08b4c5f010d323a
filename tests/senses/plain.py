"""The colour and edge filters as whole 2-D convolutions in SciPy, in double precision."""

import numpy as np
from scipy import ndimage, signal


def scenery(seed, shape):
    """Return a noisy frame of coloured patches, which run over its edges."""
    rng = np.random.default_rng(seed)
    rows, columns = (np.arange(n) * patches // n for n, patches in zip(shape, (5, 7), strict=True))
    picture = rng.uniform(0, 200, (5, 7, 3))[rows][:, columns]
    return (picture + rng.uniform(0, 55, picture.shape)).astype(np.uint8)


def blurred(image, sigma):
    return ndimage.gaussian_filter(image, sigma, mode="nearest", radius=round(2.5 * sigma))


def activity(maps, threshold):
    return np.where(maps > threshold, np.minimum(maps, 1), 0)


def colours(frame, gain, surround, threshold):
    red, green, _ = np.moveaxis(frame / 255, 2, 0)
    opposed = np.array([red - blurred(green, surround), green - blurred(red, surround)])
    return activity(gain * opposed, threshold)


def edges(frame, gain, width, wavelength, spread, threshold):
    reach = round(2.5 * width)
    y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    envelope = np.exp(-(x**2 + y**2) / (2 * width**2))
    across = (x, y, (x - y) / 2**0.5, (x + y) / 2**0.5)
    gabors = [envelope * np.sin(2 * np.pi * distance / wavelength) for distance in across]
    brightness = np.pad(frame.mean(axis=2) / 255, reach, mode="edge")
    responses = [signal.fftconvolve(brightness, gabor, "valid") for gabor in gabors]
    pooled = np.array([blurred(abs(response), spread) for response in responses])
    strongest = np.where(pooled == pooled.max(axis=0), pooled, 0)
    return activity(gain * strongest / gabors[0].clip(0).sum(), threshold)
