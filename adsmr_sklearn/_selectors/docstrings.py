"""The parts of the docstring that all selectors share."""

from .._utils.docs import fill_docs

FEATURES_IN = """n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of str
        Their names, if X had any."""
FRAMES = {
    "frames": """feature_groups : array-like of shape (n_features,) or mapping, optional
        Columns that are tested, counted and kept as one: a label for each column, or a mapping
        from a column to its label, or from a label to a list of columns. Others stand alone.
    test_missing : "auto" or bool, default="auto"
        Test each column together with the flag of its missing values. "auto" does so for the
        columns whose gaps depend on y.
    check_assumptions : bool, default=True
        Look for what would make the tests wrong, such as rows in time order, copies of rows or
        wild values, and adjust for it. False checks nothing, and reads each "auto" as False.""",
    "categorical": """is_categorical_ : ndarray of bool, shape (n_features,)
        The columns of a DataFrame that were read as categories, each of which is one feature.
    adjustments_ : dict
        For each check that fired, one sentence on what the fit did about it.""",
}
FIT = {
    "X": """X : matrix of shape (n_samples, n_features)
        A NumPy array or memory map, a SciPy sparse matrix, a pandas or polars DataFrame, a Dask
        array, or the result of `read_plink`. A missing value counts as its column's mean.
    y : array-like of shape (n_samples,)""",
    "variables": """covariates : array-like or DataFrame with n_samples rows, optional
        Variables to adjust for, with no shrinkage. Text and categories become indicators.
    strata : array-like of shape (n_samples,), optional
        Group labels. Permutations stay within a group, and the tests adjust for it.""",
    "subjects": """subjects : array-like of shape (n_samples,), optional
        Labels, where several rows come from one person or animal. If y is the same in a
        subject's rows, their means are used. Else each subject gets an intercept in the tests.""",
    "returns": """Returns
    -------
    self""",
}
with_shared_docs = fill_docs(
    score_func="""Parameters
    ----------
    score_func : str or callable, default="auto"
        The marginal test. "auto" takes "logistic" for two distinct values; "anova" for
        text, categories, and integers with 3 to 10 distinct values; "cox" for a
        structured y; else "linear", which tests several traits jointly. Whole numbers get the
        other of "anova" and "linear" if the features show far more signal for that.
        "nonlinear" also finds curves, changes of spread and interactions, for a quantity or
        classes; ``result_.to_frame()`` then names each feature's ``partner``.
        A callable ``f(X, y)`` returns ``(scores, pvalues)``, or scores alone that are larger for
        stronger features. It is called for each permutation, and so is much slower.""",
    parameters="""alpha_m : float, optional
        The chance of estimating some signal in pure noise. Larger values tend to keep
        more features. Default: 1 / sqrt(log m), for m testable features.
    n_permutations : int, default=1000
        How often y is permuted to learn what chance gives; at most 100,000.
    calibration : {"permutation", "analytic"}, default="permutation"
        Run the rule on p-values from the pooled permutations, or on the test's own.
    min_features : int, default=1
        Keep at least this many screened features.
    max_features : "auto", int, float or None, default="auto"
        A hard limit on the screened features kept, as a count or a fraction of m.
        "auto" is m / 2 for AdSMR from 1,000 features on, and else no limit.
    adjust_for : list of str or int, optional
        Columns of X that are covariates: adjusted for, never screened, always kept.
    n_pcs : int, default=0
        Also adjust for this many principal components of the standardised features.
    mixed : bool, "exact" or "iterative", default=False
        Test in a linear mixed model, whose relationship matrix comes from X. It is for
        related samples. Two classes are tested as 0 and 1. True means "exact" for up to 5,000
        samples, and "iterative" for more. "exact" stores that matrix, and takes at most 15,000
        samples. "iterative" takes any number, and approximates the standard errors.
    tails : {"auto", "saddlepoint", "normal"}, default="auto"
        Correct the p-values of features whose score is far from normal, such as rare variants
        with few cases. "auto" does so for classes, survival and a y that is far from normal, and
        "saddlepoint" for any quantity too. In up to 24 rows, "auto" gives two classes the t-test.
    rank_transform : bool, default=False
        Replace y by the normal scores of its ranks, for the tests only.
    memory : str, path or joblib.Memory, optional
        Keep scans there for other processes. Needs a fixed `random_state`.
    n_jobs : int, optional
        The number of workers. None follows `joblib.parallel_config`, or else takes the
        cores that BLAS would. The result does not depend on it.
    random_state : int, RandomState or Generator, optional
        Seeds the permutations. With an integer, the fits of a search share their scans.
    verbose : int, default=0
        If positive, show a progress bar on stderr.
    conditional : bool, default=False
        Test each feature given the leads: the features that a stepwise search puts into a joint
        model. With up to some tens of causes, the list is shorter and the next model better. The
        leads are always kept. `RecallSelector` refuses it, as do "nonlinear" and a function.
    min_correlation : float, default=0.5
        With `conditional`, a feature is tested without its closest lead if their ``|r|``, after the
        covariates, is at least this. 1 gives a list without redundancy.
    min_precision : "auto", float or None, default="auto"
        Estimate the signals only from thresholds under which at least this share of the p-values
        are signals, which steadies the list. "auto" is 0.2 with `conditional` or "nonlinear", and
        else None, the paper's estimate.
    {frames}
    time_ordered : "auto" or bool, default="auto"
        The rows are in time order, and each of the `strata` is a series of its own. y and the
        features are then tested after y's trend and seasons, and a filter that takes out its
        autocorrelation. Columns that are y's own lags, or the calendar, are always kept. "auto"
        does so if y and the top features are autocorrelated.

    Attributes
    ----------""",
    attributes="""scores_ : ndarray of shape (n_features,)
        F statistics, or chi-squared for "logistic", "cox" and "nonlinear"; 0 if not tested.
        Where `tails` corrects a p-value, this is the statistic that has that p-value.
    pvalues_ : ndarray of shape (n_features,)
        The test's own two-sided p-values, under either calibration.
    neg_log10_pvalues_ : ndarray of shape (n_features,)
        The same, on a scale that does not underflow.
    effects_ : ndarray of shape (n_features,)
        Slopes, log odds ratios for two classes, or log hazard ratios; NaN for "anova",
        several traits and a callable. With `conditional`, these and the p-values are given the
        leads, and ``result_.to_frame()`` has the marginal ones.
    leads_ : ndarray of int
        The leads' columns, in their order of entry; empty without `conditional`.
    standard_errors_ : ndarray of shape (n_features,)
        Those of `effects_`; NaN where there is none.
    heritability_ : float
        With `mixed`, the REML estimate of the background's share of the variance (h²) that the
        covariates and any leads leave.
    mixed_method_ : str
        With `mixed`, the one that ran: "exact" or "iterative".
    ar_order_ : int
        For rows in time order, the order of the filter's autoregression.
    test_ : str or callable
        The test that ran.
    subject_test_ : str or None
        With `subjects`: "subject means", "random intercept" or "within subjects".
    alpha_m_ : float
        The `alpha_m` that was used.
    c_m_ : float
        The bounding value: how large an excess of small p-values is put down to chance.
    pi_ : float
        The estimated proportion of signals (π̂).
    n_signals_ : int
        The estimated number of signals (ŝ), a lower bound.
    cutoff_ : int
        The number that the rule would keep, before `min_features` and `max_features`.
    support_ : ndarray of bool, shape (n_features,)
        The final mask.
    global_pvalue_ : float
        The permutation p-value of "no signal at all".
    result_ : ScreeningResult
        The whole result, which the plots take. It has one entry for each of the `feature_groups`,
        whose columns share their figures in the attributes above.
    {categorical}
    {features_in}

    See Also
    --------
    screen : The same rules, on p-values that you have.
    ScreenedLassoCV : A Lasso after the screen, with each fold screened afresh.

    Notes
    -----
    Each of the m features gets a p-value, and F(t) is the share of them up to t. The estimate s
    of the number of signals is the supremum of ``m (F(t) - t - c_m sqrt(t (1 - t))) / (1 - t)``
    [1]_, where permutations of y set c_m [2]_. The j-th smallest p-value is p(j).""",
    references="""References
    ----------
    .. [1] Meinshausen and Rice (2006), Annals of Statistics 34(1), 373-393.
    .. [2] Jeng, Zhang and Tzeng (2019), Journal of the American Statistical Association 114(528).

    Examples
    --------
    >>> from adsmr_sklearn import NAME
    >>> from adsmr_sklearn.datasets import make_gwas
    >>> X, y, causal = make_gwas(600, 1000, n_causal=3, random_state=0)
    >>> selector = NAME(random_state=0).fit(X, y)
    >>> bool(selector.support_[causal].all())
    True""",
    features_in=FEATURES_IN,
    **FRAMES,
)
