"""The settings that cannot go together, in one table, each with its reason and the way out."""

from typing import Any

from .flag_names import either, setting

NO_PROMISE = "a promise needs tests that were fixed beforehand, and y itself chooses the leads"


def refuse(**given: Any) -> None:
    """Raise for the first pair of the table that is `given`. A text is that setting's name."""
    if reason := conflict(**given):
        raise ValueError(reason)


def conflict(**given: Any) -> str:
    given = {key: value for key, value in given.items() if value}
    for ones, others, reason in _table() if len(given) > 1 else ():
        pair = [next((x for x in keys.split() if x in given), "") for keys in (ones, others)]
        if all(pair):
            first, second = (given[x] if isinstance(given[x], str) else _name(x) for x in pair)
            return f"{first} cannot go with {second}: {reason}"
    return ""


def _name(key: str) -> str:
    names = {
        "copies": "dropping them",
        "joint": "a joint model",
        "ranks": "a second test, of y's ranks,",
        "random": "an outcome that varies within subjects",
        "forward": either("ForwardSelectorCV", "--method forward"),
        "function": "a function as score_func",
        "iterative": "the iterative mixed model",
        "min_precision": setting("min_precision"),
        "nonlinear": "the nonlinear test",
        "saddlepoint": setting("tails", "saddlepoint"),
        "several": "categories, feature_groups or test_missing",
        "subjects": either("subjects", "--subject"),
        "survival": "survival times",
        "time": setting("time_ordered", True),
        "varying": "an outcome that varies within subjects",
        "weights": either("sample_weight", "--weight-name"),
    }
    return names.get(key) or setting(key, True)


def _table() -> list[tuple[str, str, str]]:
    leave = "Leave out one of the two."
    built_in, auto = "Use a built-in test.", f"Set {setting('tails', 'auto')}."
    adsmr, leads = either("AdSMRSelector", "--method adsmr"), setting("conditional", True)
    series = either(" Give a subject's series as a stratum.", "")
    pipeline = either("Put that selector before a model in a Pipeline.", leave)
    two = either("two classes with score_func='auto'", "two classes")
    ranked = setting("rank_transform", True)
    mean = either("", ", as --repeats mean does")
    return [
        ("conditional", "no_estimate", f"{NO_PROMISE}. Leave it out, or use {adsmr}."),
        ("conditional", "function nonlinear", f"it needs a joint model of the leads. {leave}"),
        ("min_precision", "no_estimate", "that rule estimates no number of signals. Leave it out."),
        ("function", "several", f"it scores each column by itself. {built_in}"),
        ("weights", "function", f"its p-values would take weights for precisions. {built_in}"),
        ("time", "function", f"it may not suit filtered values. {built_in}"),
        ("time", "mixed", "the filter and the relationships would each set the rows' covariance."),
        ("time", "nonlinear", "a filter keeps a line, but bends a curve. Use the linear test."),
        ("time", "survival", "a censored time cannot be filtered. Adjust for the date of entry."),
        ("time", "subjects", f"the filter already allows for rows that are alike.{series}"),
        ("weights", "mixed", f"that model sets each row's variance. Use {setting('n_pcs', 10)}."),
        ("mixed", "not_linear", f"it has the linear test only. Give one quantity, or {two}."),
        ("mixed", "varying", f"it has no intercept for each. Take each subject's mean{mean}."),
        ("iterative", "several", f"it tests single columns. Set {setting('mixed', 'exact')}."),
        ("survival", "varying", "repeated events cannot be grouped. Keep each one's first event."),
        ("saddlepoint", "mixed random not_single", f"it is for one trait in a plain test. {auto}"),
        ("ranks", "mixed random saddlepoint", f"that is for one trait. Try {ranked}."),
        ("copies", "joint", "that takes all rows. Drop the copies from the file."),
        ("joint", "weights time several", f"it takes plain columns and rows alone. {pipeline}"),
        ("logistic_lasso", "mixed", "that background is linear. Use ScreenedBayesClassifier."),
        ("forward", "survival", f"a censored time has no squared error. Screen with {leads}."),
        ("screen_flag", "forward", f"it belongs to the screens. {leave}"),
        ("trait_flag", "survival traits", "it is for one quantity, or for classes. Leave it out."),
    ]
