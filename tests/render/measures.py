"""Measures what was drawn, sharing no geometry with what drew it. Points are complex numbers."""

from itertools import pairwise

import numpy as np


def clearance(course, nodes):
    """The least distance from a line through points to a node, other than those at its ends."""
    nodes = np.array(nodes)
    ends = [np.abs(nodes - end).argmin() for end in (course[0], course[-1])]
    others, least = np.delete(nodes, ends), np.inf
    for a, b in pairwise(course):
        turned = (others - a) * abs(b - a) / (b - a)
        gaps = np.abs(turned - turned.real.clip(0, abs(b - a)))
        least = min(least, gaps.min(initial=np.inf))
    return least


def overlaps(labels, nodes):
    """The names of each label and of what it covers. Each is (name, left, top, right, bottom)."""
    names = [box[0] for box in (*labels, *nodes)]
    left, top, right, bottom = np.array([box[1:] for box in (*labels, *nodes)]).T
    meet = (left[:, None] < right) & (top[:, None] < bottom)
    pairs = np.argwhere(np.triu(meet & meet.T, 1)[: len(labels)])
    return [(names[i], names[j]) for i, j in pairs]


def contrast(one, other):
    """WCAG's ratio between two colours, each as red, green and blue from 0 to 255."""

    def luminance(colour):
        parts = np.array(colour[:3]) / 255
        linear = np.where(parts <= 0.04045, parts / 12.92, ((parts + 0.055) / 1.055) ** 2.4)
        return linear @ (0.2126, 0.7152, 0.0722) + 0.05

    darker, lighter = sorted(map(luminance, (one, other)))
    return lighter / darker
