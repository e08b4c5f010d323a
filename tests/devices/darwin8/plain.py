"""The camera, the steering and the probes, written plainly with NumPy."""

import math

import numpy as np


def light(lens, pose, cards, shape):
    """Return a frame before noise and rounding, from one ray for each pixel."""
    (x, y, heading), (rows, columns) = pose, shape
    pitch = 2 * math.tan(math.radians(lens.field_of_view) / 2) / columns
    right = (np.arange(columns) + 0.5 - columns / 2) * pitch
    ray_x = math.cos(heading) + right * math.sin(heading)
    ray_y = math.sin(heading) - right * math.cos(heading)
    picture = np.full((rows, columns, 3), 20, np.float32)
    for card in cards:
        cosine, sine = math.cos(card.angle), math.sin(card.angle)
        depth = (card.x - x) / ray_x
        across = y + depth * ray_y - card.y
        tall, wide = depth * pitch, depth * pitch / np.abs(ray_x)
        up = (rows / 2 - np.arange(rows)[:, None] - 0.5) * tall
        cover = (depth > 0) & (np.abs(across) <= card.side)
        for a, b in ((cosine, sine), (-sine, cosine)):
            inside = (card.side / 2 - np.abs(across * a + up * b)) / np.hypot(wide * a, tall * b)
            cover = cover * np.clip(inside + 0.5, 0, 1)
        picture[:] = picture + cover[..., None] * (np.array(card.colour) - picture)
    return picture


def exposed(picture, noise, words):
    """Each two bytes of the random words give one value its noise."""
    first, second = np.array(words, "<u8").view(np.uint8).reshape(-1, 2).T.astype(np.float32)
    step = np.float32(255 * noise * math.sqrt(6) / 256)
    noisy = picture + step * (first - second).reshape(picture.shape) + np.float32(0.5)
    return np.clip(noisy, 0, 255).astype(np.uint8)


def balance(activity, damping):
    columns = activity.sum(axis=(0, 1), dtype=np.float64) / activity.size
    return (columns * np.linspace(1, -1, columns.size)).sum() / (columns.sum() + damping)


def histogram(activity, phase, columns=slice(None)):
    sums = np.zeros(32, np.float32)
    np.add.at(sums, phase[..., columns].ravel(), activity[..., columns].ravel())
    return (sums / activity.size).astype(np.float16)
