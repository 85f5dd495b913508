"""The colours of classes and loads, for pictures and for the dashboard in both of its modes."""

CLASS_COLOURS = ("#005fa8", "#bd7f00", "#008f68", "#c2649a", "#2b94d1", "#b83c00", "#3b3f4a")
"""Okabe and Ito's hues, which colour-blind people tell apart, darkened to stand out from white.
Longer chains repeat them."""

LOAD_COLOURS = ("#858e9e", "#9180dc", "#7557c7", "#5530a3", "#35006b")
"""An idle link, then each quarter of its capacity. Fuller links are also drawn wider."""

DARK_CLASS_COLOURS = ("#4691ec", "#f0b030", "#2cc496", "#e594c1", "#92d8ff", "#f5773a", "#d5d9e2")
DARK_LOAD_COLOURS = ("#6a7486", "#8070cf", "#a08cee", "#c4b0ff", "#ebdfff")
