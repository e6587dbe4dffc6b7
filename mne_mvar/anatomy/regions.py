"""What the name of a brain region says, however it is spelled."""

import re

_HEMISPHERES = {
    **dict.fromkeys(("l", "lh", "left"), "left"),
    **dict.fromkeys(("r", "rh", "right"), "right"),
}
_NOTHING = re.compile(
    r"0?|n ?a[nt]?|n ?d|none|null|nil|missing|unknown|undetermined|undefined|other"
    r"|un(?:labell?ed|assigned|classified|segmented white matter)|background|blank"
    r"|(?:no|clear) (?:label|roi|region|data|match|tissue)(?: found)?"
    r"|not (?:available|applicable|found|assigned|labell?ed|in brain)"
    r"|out(?:side)?(?: of)?(?: the)?(?: brain)?|(?:free surfer defined )?medial ?wall"
)
_NOT_GREY_MATTER = re.compile(
    r"\b(?:white ?matter|wm|ventricles?|inf lat vent|csf|choroid plexus|vessel"
    r"|corpus ?callosum|optic chiasm|skull|bone|dura)\b"
    r"|^white$|^cc (?:mid|anterior|central|posterior)|cerebralwhitematter"
)


def split_region(name: str) -> tuple[str | None, str]:
    """Return the hemisphere that a name gives, if any, and the rest as plain words.

    ``ctx-lh-insula``, ``insula-lh`` and ``Left Insula`` give ``("left", "insula")``.
    """
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name).replace("&", " and ")
    words = re.findall(r"[^\W_]+", spaced.casefold())
    if words[:1] == ["ctx"]:
        words = words[1:]
    # A lone L or R counts only at either end, where nothing else is likely meant.
    for index, word in enumerate(words):
        if word in _HEMISPHERES and (len(word) > 1 or index in (0, len(words) - 1)):
            return _HEMISPHERES[word], " ".join(words[:index] + words[index + 1 :])
    return None, " ".join(words)


def is_blank(label: str) -> bool:
    """Tell whether a label is one of the many spellings of "none"."""
    hemisphere, words = split_region(label)
    return bool(_NOTHING.fullmatch(words)) and not (hemisphere and not words)


def is_not_grey_matter(label: str) -> bool:
    """Tell whether a label names nothing, white matter, a ventricle or the like."""
    return is_blank(label) or bool(_NOT_GREY_MATTER.search(split_region(label)[1]))
