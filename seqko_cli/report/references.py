"""The works that the methods cite, numbered in the order of their first mention."""


class References:
    def __init__(self) -> None:
        self.cited: list[str] = []

    def cite(self, key: str) -> str:
        return self.number(_WORKS[key])

    def number(self, reference: str) -> str:
        if reference not in self.cited:
            self.cited.append(reference)
        return f"[{self.cited.index(reference) + 1}]"


_WORKS = {
    "Kormaksson": "Kormaksson M, Kelly LJ, Zhu X, Haemmerle S, Pricop L, Ohlssen D. Sequential "
    "knockoffs for continuous and categorical predictors: with application to a large psoriatic "
    "arthritis clinical trial pool. Statistics in Medicine 2021;40(14):3313–3328.",
    "Candès": "Candès E, Fan Y, Janson L, Lv J. Panning for gold: 'model-X' knockoffs for high "
    "dimensional controlled variable selection. Journal of the Royal Statistical Society B "
    "2018;80(3):551–577.",
    "Barber": "Barber RF, Candès EJ. Controlling the false discovery rate via knockoffs. Annals of "
    "Statistics 2015;43(5):2055–2085.",
    "screening": "Barber RF, Candès EJ. A knockoff filter for high-dimensional selective "
    "inference. Annals of Statistics 2019;47(5):2504–2537.",
    "Dai": "Dai R, Barber RF. The knockoff filter for FDR control in group-sparse and multitask "
    "regression. ICML 2016, PMLR 48.",
    "Gimenez": "Gimenez JR, Zou J. Improving the stability of the knockoff procedure: multiple "
    "simultaneous knockoffs and entropy maximization. AISTATS 2019, PMLR 89.",
    "Ren": "Ren Z, Barber RF. Derandomised knockoffs: leveraging e-values for false discovery rate "
    "control. Journal of the Royal Statistical Society B 2024;86(1):122–154.",
    "Fischer": "Fischer L, Sechidis K. Choosing the nominal level post-hoc with knockoffs using "
    "e-values. arXiv:2511.11166, 2025.",
    "Benjamini": "Benjamini Y, Hochberg Y. Controlling the false discovery rate: a practical and "
    "powerful approach to multiple testing. Journal of the Royal Statistical Society B "
    "1995;57(1):289–300.",
    "He": "He Z, Liu L, Wang C, et al. Identification of putative causal loci in whole-genome "
    "sequencing data via knockoff statistics. Nature Communications 2021;12:3152.",
    "Wei": "Ren Z, Wei Y, Candès E. Derandomizing knockoffs. Journal of the American Statistical "
    "Association 2023;118(542):948–958.",
    "Simon": "Simon N, Friedman J, Hastie T, Tibshirani R. Regularization paths for Cox's "
    "proportional hazards model via coordinate descent. Journal of Statistical Software "
    "2011;39(5):1–13.",
    "Spector": "Spector A, Janson L. Powerful knockoffs via minimizing reconstructability. Annals "
    "of Statistics 2022;50(1):252–276.",
    "Fine": "Fine JP, Gray RJ. A proportional hazards model for the subdistribution of a competing "
    "risk. Journal of the American Statistical Association 1999;94(446):496–509.",
    "Geskus": "Geskus RB. Cause-specific cumulative incidence estimation and the Fine and Gray "
    "model under both left truncation and right censoring. Biometrics 2011;67(1):39–49.",
    "Andersen": "Andersen PK, Gill RD. Cox's regression model for counting processes: a large "
    "sample study. Annals of Statistics 1982;10(4):1100–1120.",
    "Janson": "Janson L, Su W. Familywise error rate control via knockoffs. Electronic Journal of "
    "Statistics 2016;10(1):960–975.",
    "Bartlett": "Bartlett JW, Seaman SR, White IR, Carpenter JR. Multiple imputation of covariates "
    "by fully conditional specification: accommodating the substantive model. Statistical Methods "
    "in Medical Research 2015;24(4):462–487.",
    "Liang": "Liang KY, Zeger SL. Longitudinal data analysis using generalized linear models. "
    "Biometrika 1986;73(1):13–22.",
    "Breslow": "Breslow NE, Clayton DG. Approximate inference in generalized linear mixed models. "
    "Journal of the American Statistical Association 1993;88(421):9–25.",
    "Bell": "Bell RM, McCaffrey DF. Bias reduction in standard errors for linear regression with "
    "multi-stage samples. Survey Methodology 2002;28(2):169–181.",
    "Rubin": "Rubin DB. Multiple Imputation for Nonresponse in Surveys. Wiley, 1987.",
    "Harrell": "Harrell FE. Regression Modeling Strategies, 2nd edition. Springer, 2015.",
}
