"""The works that the section on methods cites."""

from typing import Any

from rsmstats.summary._phrase import joined, phrase

#: By the citation as it stands in a sentence. Each agrees with another work's citation of it.
#: A work that could not be checked so must end in "(unchecked)".
REFERENCES = {
    "Box and Cox, 1964": "Box, G. E. P. and Cox, D. R. (1964). An analysis of transformations. "
    "Journal of the Royal Statistical Society B 26, 211-252.",
    "Box and Hunter, 1954": "Box, G. E. P. and Hunter, J. S. (1954). A confidence region for the "
    "solution of a set of simultaneous equations with an application to experimental design. "
    "Biometrika 41, 190-199.",
    "Box and Meyer, 1993": "Box, G. E. P. and Meyer, R. D. (1993). Finding the active factors in "
    "fractionated screening experiments. Journal of Quality Technology 25, 94-105.",
    "Box and Wilson, 1951": "Box, G. E. P. and Wilson, K. B. (1951). On the experimental "
    "attainment of optimum conditions. Journal of the Royal Statistical Society B 13, 1-45.",
    "Cook, 1977": "Cook, R. D. (1977). Detection of influential observation in linear regression. "
    "Technometrics 19, 15-18.",
    "Derringer and Suich, 1980": "Derringer, G. and Suich, R. (1980). Simultaneous optimization "
    "of several response variables. Journal of Quality Technology 12, 214-219.",
    "Dunn and Smyth, 1996": "Dunn, P. K. and Smyth, G. K. (1996). Randomized quantile residuals. "
    "Journal of Computational and Graphical Statistics 5, 236-244.",
    "Firth, 1993": "Firth, D. (1993). Bias reduction of maximum likelihood estimates. "
    "Biometrika 80, 27-38.",
    "Tobin, 1958": "Tobin, J. (1958). Estimation of relationships for limited dependent variables. "
    "Econometrica 26, 24-36.",
    "Kenward and Roger, 1997": "Kenward, M. G. and Roger, J. H. (1997). Small sample inference for "
    "fixed effects from restricted maximum likelihood. Biometrics 53, 983-997.",
    "Khuri, 1985": "Khuri, A. I. (1985). A test for lack of fit of a linear multiresponse model. "
    "Technometrics 27, 213-218.",
    "Khuri and Conlon, 1981": "Khuri, A. I. and Conlon, M. (1981). Simultaneous optimization of "
    "multiple responses represented by polynomial regression functions. Technometrics 23, 363-375.",
    "Lenth, 1989": "Lenth, R. V. (1989). Quick and easy analysis of unreplicated factorials. "
    "Technometrics 31, 469-473.",
    "McCullagh and Nelder, 1989": "McCullagh, P. and Nelder, J. A. (1989). Generalized Linear "
    "Models, 2nd edition. Chapman and Hall, London.",
    "Myers et al., 2016": "Myers, R. H., Montgomery, D. C. and Anderson-Cook, C. M. (2016). "
    "Response Surface Methodology, 4th edition. Wiley, Hoboken.",
    "Patterson and Thompson, 1971": "Patterson, H. D. and Thompson, R. (1971). Recovery of "
    "inter-block information when block sizes are unequal. Biometrika 58, 545-554.",
    "Peterson, 2004": "Peterson, J. J. (2004). A posterior predictive approach to multiple "
    "response surface optimization. Journal of Quality Technology 36, 139-153.",
    "Scheffé, 1958": "Scheffé, H. (1958). Experiments with mixtures. Journal of the Royal "
    "Statistical Society B 20, 344-360.",
    "Seabold and Perktold, 2010": "Seabold, S. and Perktold, J. (2010). Statsmodels: econometric "
    "and statistical modeling with Python. Proceedings of the 9th Python in Science Conference, "
    "92-96.",
}


class Paragraph:
    """Sentences, each said once, and the works that they cite."""

    def __init__(self) -> None:
        self._sentences: dict[str, None] = {}
        self._works: set[str] = set()

    def add(self, template: str, *works: str, **fields: Any) -> None:
        """Add a sentence, in which ``{cite}`` stands for the citation of `works`."""
        self._works.update(works)
        self._sentences[phrase(template, cite=f"({'; '.join(works)})", **fields)] = None

    @property
    def text(self) -> str:
        """The sentences, in order."""
        return joined(self._sentences)

    @property
    def references(self) -> list[str]:
        """The full reference of each work that is cited, in alphabetical order."""
        return sorted(REFERENCES[work] for work in self._works)
