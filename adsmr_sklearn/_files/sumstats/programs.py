"""What each program calls the columns of its summary statistics.

A role lists column names in order of preference. Letter case and punctuation play no part,
and {} stands for the name of a trait, in a file that can hold several.
"""

import re
from dataclasses import dataclass, field

ROLES = {
    "id": "the names of the variants or genes",
    "chr": "the chromosome",
    "pos": "the position",
    "a1": "the effect allele",
    "a2": "the other allele",
    "beta": "the effect",
    "or": "the effect as an odds or hazard ratio",
    "se": "the standard error of the effect, or of the ratio's logarithm",
    "freq": "the effect allele's frequency",
    "p": "the p-values",
    "log10p": "-log10 of the p-values",
    "z": "z or t statistics",
    "chisq": "chi-squared statistics",
    "df": "their degrees of freedom",
    "test": "what each row tests",
}


def key(name: str) -> str:
    return re.sub(r"[^A-Z0-9{}]", "", name.upper())


@dataclass(frozen=True)
class Program:
    name: str
    marks: str  # the header has all of these; | separates alternatives
    roles: str  # role=NAME,NAME ...
    # Values inside another column: the new name, then that column and a pattern to find it.
    packed: dict[str, tuple[str, str]] = field(default_factory=dict)
    ratio_unless: str | None = None  # "beta" is a ratio, unless the test matches this
    ln_p: bool = False  # negative p-values are natural logarithms
    chromosomes: dict[str, str] = field(default_factory=dict)  # where they differ from PLINK's
    noun: str = "variants"
    caveat: str | None = None
    conditional: bool = False  # it also holds the input's results, which the user may choose
    hides_allele: bool = False  # if there is no column for "a1", its effects are of no known allele
    has_suffixes: bool = False  # a name may go on after a colon, with the model and the outcome

    def names(self, role: str) -> list[str]:
        listed = dict(part.split("=") for part in self.roles.split())
        return listed[role].split(",") if role in listed else []


def pattern(name: str) -> re.Pattern:
    """Return what matches the key of a column called `name`, and captures its trait."""
    return re.compile(key(name).replace("{}", "(.*)"))


_IDS = "ID,SNP,RSID,RSIDS,RS,VARIANT_ID,MARKERNAME,MARKERID,SNPID,SNPS,MARKER,VARIANT"
_GENES = "GENE,GENE_ID,GENES,ID,FEATURE,PROBE,PROBEID,ROW.NAMES,SYMBOL,GENE_NAME,NAME"
_SSF = (
    "id=rsid,hm_rsid,variant_id,hm_variant_id se=standard_error p=p_value "
    "log10p=neg_log_10_p_value "
)

_OURS = "id=ID chr=CHROM pos=POS a1=A1 a2=A2 freq=A1_FREQ "

PROGRAMS = (
    Program(
        "adsmr, conditional",
        "ID P LEAD MARGINAL_LOG10P",
        _OURS + "beta=BETA se=SE p=P log10p=LOG10P",
        caveat="This file's P and BETA are conditional on the leads that y itself chose. For the "
        "marginal ones, give --log10p-name MARGINAL_LOG10P.",
        conditional=True,
    ),
    Program(
        "adsmr, the marginal columns",
        "ID LEAD MARGINAL_LOG10P",
        _OURS + "beta=MARGINAL_BETA se=MARGINAL_SE log10p=MARGINAL_LOG10P",
    ),
    Program(
        "REGENIE --htp",
        "Name Chr Pos Ref Alt Model Effect Pval",
        "id=Name chr=Chr pos=Pos a1=Alt a2=Ref beta=Effect freq=AAF p=Pval test=Model "
        "se=Info:SE,Info:REGENIE_SE log10p=Info:LOG10P",
        {
            f"Info:{name}": ("Info", rf"(?:^|;){name}=([^;]*)")
            for name in ("SE", "REGENIE_SE", "LOG10P")
        },
        ratio_unless=r"-LR\b",
    ),
    Program(
        "REGENIE",
        "GENPOS ALLELE0 ALLELE1 LOG10P{}",
        "id=ID chr=CHROM pos=GENPOS a1=ALLELE1 a2=ALLELE0 freq=A1FREQ test=TEST "
        "beta=BETA.{} se=SE.{} chisq=CHISQ.{} log10p=LOG10P.{}",
    ),
    Program(
        "BOLT-LMM",  # its GENPOS is in morgans
        "ALLELE1 P_BOLT_LMM|P_BOLT_LMM_INF|P_LINREG",
        "id=SNP chr=CHR pos=BP a1=ALLELE1 a2=ALLELE0 freq=A1FREQ beta=BETA se=SE "
        "p=P_BOLT_LMM,P_BOLT_LMM_INF,P_LINREG chisq=CHISQ_BOLT_LMM,CHISQ_BOLT_LMM_INF,CHISQ_LINREG",
    ),
    Program(
        "SAIGE, conditional",
        "Allele1 Allele2 AF_Allele2|AC_Allele2 p.value_c|p.value_cond",
        "id=rsid,MarkerID,SNPID chr=CHR pos=POS a1=Allele2 a2=Allele1 freq=AF_Allele2 "
        "beta=BETA_c,BETA_cond se=SE_c,SE_cond p=p.value_c,p.value_cond",
        conditional=True,
    ),
    Program(
        "SAIGE",  # its Tstat is a score, not a standardised one
        "Allele1 Allele2 AF_Allele2|AC_Allele2",
        "id=rsid,MarkerID,SNPID chr=CHR pos=POS a1=Allele2 a2=Allele1 freq=AF_Allele2 "
        "beta=BETA se=SE p=p.value",
    ),
    Program(
        "SNPTEST, newml",
        "alleleA alleleB frequentist_{}_lrt_pvalue|frequentist_{}_wald_pvalue_1",
        "id=rsid chr=chromosome pos=position,pos a1=alleleB a2=alleleA beta=frequentist_{}_beta_1 "
        "se=frequentist_{}_se_1 p=frequentist_{}_lrt_pvalue,frequentist_{}_wald_pvalue_1",
        has_suffixes=True,
    ),
    Program(
        "SNPTEST",  # {} is the model, such as add
        "alleleA alleleB frequentist_{}_pvalue",
        "id=rsid chr=chromosome pos=position,pos a1=alleleB a2=alleleA "
        "beta=frequentist_{}_beta_1 se=frequentist_{}_se_1 p=frequentist_{}_pvalue",
    ),
    Program(
        "METAL",
        "MarkerName Allele1 Allele2 Direction|Weight|Zscore|StdErr",
        "id=MarkerName chr=Chromosome pos=Position a1=Allele1 a2=Allele2 freq=Freq1 "
        "beta=Effect se=StdErr z=Zscore p=P-value log10p=log(P)",
    ),
    Program(
        "GEMMA",
        "rs ps p_wald|p_lrt|p_score",
        "id=rs chr=chr pos=ps a1=allele1 a2=allele0 freq=af beta=beta se=se p=p_wald,p_lrt,p_score",
    ),
    Program(
        "GCTA fastGWA",  # the T of its GLMM is a score
        "SNP A1 A2 AF1 BETA P",
        "id=SNP chr=CHR pos=POS a1=A1 a2=A2 freq=AF1 beta=BETA se=SE p=P",
    ),
    Program(
        "GCTA COJO or mtCOJO, conditional",
        "SNP A1|refA bC bC_se pC|bC_pval",
        "id=SNP chr=Chr pos=bp a1=refA,A1 a2=A2 freq=freq beta=bC se=bC_se p=pC,bC_pval",
        conditional=True,
    ),
    Program(
        "GCTA COJO, joint",
        "SNP refA bJ bJ_se pJ",
        "id=SNP chr=Chr pos=bp a1=refA freq=freq beta=bJ se=bJ_se p=pJ",
        caveat="COJO's joint table lists only the variants that it chose, which all pass for "
        "signal here. Screen its input, or its .cma.cojo file.",
        conditional=True,
    ),
    Program(
        "GCTA MLMA or COJO",
        "SNP A1|refA A2|refA Freq b se p",
        "id=SNP chr=Chr pos=bp a1=refA,A1 a2=A2 freq=Freq beta=b se=se p=p",
    ),
    Program(
        "LDAK",  # its SD is a standard error
        "Predictor Basepair Wald_P|Score_P",
        "id=Predictor chr=Chromosome pos=Basepair a1=A1 a2=A2 beta=Effect,Log_OR,Approx_Log_OR "
        "se=SE,SD,Approx_SE,Approx_SD z=Wald_Stat,Score_Stat p=Wald_P,Score_P",
    ),
    Program(
        "MTAG",  # its Z is the input's
        "mtag_beta mtag_pval",
        "id=SNP,snpid chr=CHR pos=BP,bpos a1=A1 a2=A2 freq=FRQ,meta_freq,freq beta=mtag_beta "
        "se=mtag_se z=mtag_z p=mtag_pval",
    ),
    Program(
        "GMMAT",  # it counts the second allele
        "SNP POS A2|ALT N AF PVAL SCORE|converged",
        "id=SNP,RSID chr=CHR pos=POS a1=ALT,A2 a2=REF,A1 freq=AF beta=BETA se=SE p=PVAL",
    ),
    Program(
        "GMMAT, of a text file or a meta-analysis",
        "SNP N AF PVAL SCORE|converged",
        "id=SNP beta=BETA se=SE freq=AF p=PVAL",
        hides_allele=True,
    ),
    Program(
        "GENESIS",
        "variant.id Score.pval|SPA.pval|Wald.pval",
        "id=rsid,variant.id chr=chr pos=pos a1=effect.allele,alt a2=other.allele,ref freq=freq "
        "beta=Est se=Est.SE z=Score.Stat,Wald.Stat p=SPA.pval,Score.pval,Wald.pval",
    ),
    Program(
        "rMVP",  # it counts ALT; of A1 and A2, which some versions write, we are not sure
        "SNP CHROM|Chr Effect {}.GLM|{}.MLM|{}.FarmCPU",
        "id=SNP chr=CHROM,Chr,Chromosome pos=POS,Position a1=ALT a2=REF beta=Effect se=SE "
        "p={}.GLM,{}.MLM,{}.FarmCPU",
        hides_allele=True,
    ),
    Program(
        "TASSEL",  # its effects are in another table
        "Trait Marker Chr|Locus Pos|Site p|marker_p F|marker_F",
        "id=Marker chr=Chr,Locus pos=Pos,Site p=p,marker_p",
    ),
    Program(
        "FinnGen",
        "ref alt sebeta pval|mlogp",
        "id=rsids,rsid chr=chrom pos=pos a1=alt a2=ref freq=af_alt beta=beta se=sebeta "
        "p=pval log10p=mlogp",
    ),
    Program(
        "Neale lab",  # the effect is that of ALT, which need not be minor_allele
        "variant minor_allele tstat pval",
        "id=rsid,variant chr=variant:chr pos=variant:pos a1=variant:alt a2=variant:ref "
        "beta=beta se=se z=tstat p=pval",
        {
            f"variant:{name}": ("variant", rf"^(?:[^:]*:){{{i}}}([^:]*)")
            for i, name in enumerate(("chr", "pos", "ref", "alt"))
        },
    ),
    Program(
        "Pan-UKB",
        "chr pos ref alt "
        + "|".join(
            f"{column}_{group}"
            for column in ("neglog10_pval", "pval")
            for group in ("meta_hq", "meta", "AFR", "AMR", "CSA", "EAS", "EUR", "MID")
        ),
        "id=rsid chr=chr pos=pos a1=alt a2=ref freq=af_{} beta=beta_{} se=se_{} "
        "log10p=neglog10_pval_{} p=pval_{}",
        ln_p=True,
    ),
    Program(
        "GWAS-VCF",  # the reader gives each field of FORMAT a column, such as LP:study
        "CHROM POS ID REF ALT INFO FORMAT",
        "id=ID,INFO:RSID chr=CHROM pos=POS a1=ALT a2=REF freq=AF:{} beta=ES:{} se=SE:{} "
        "z=EZ:{} log10p=LP:{}",
        {"INFO:RSID": ("INFO", r"(?:^|;)RSID=([^;]*)")},
    ),
    Program(
        "GWAS Catalog, harmonised",
        "hm_effect_allele p_value",
        _SSF + "chr=hm_chrom,chromosome pos=hm_pos,base_pair_location a1=hm_effect_allele "
        "a2=hm_other_allele freq=hm_effect_allele_frequency beta=hm_beta or=hm_odds_ratio",
        chromosomes={"25": "MT"},
    ),
    Program(
        "GWAS Catalog (GWAS-SSF)",
        "base_pair_location p_value|neg_log_10_p_value",
        _SSF + "chr=chromosome pos=base_pair_location a1=effect_allele a2=other_allele "
        "freq=effect_allele_frequency beta=beta or=odds_ratio,hazard_ratio",
        chromosomes={"25": "MT"},
    ),
    Program(
        "PLINK 2",
        "CHROM ID A1 OBS_CT|TEST P|LOG10_P|NEG_LOG10_P",
        "id=ID chr=CHROM pos=POS a1=A1 a2=OMITTED,AX freq=A1_FREQ test=TEST beta=BETA or=OR "
        "se=SE,LOG(OR)_SE z=T_STAT,Z_STAT,T_OR_F_STAT,Z_OR_F_STAT p=P log10p=LOG10_P,NEG_LOG10_P",
    ),
    Program(
        "PLINK 1.9",
        "CHR SNP NMISS|F_A|UNAFF P",
        "id=SNP chr=CHR pos=BP a1=A1 a2=A2 test=TEST beta=BETA or=OR se=SE z=STAT,T "
        "chisq=CHISQ df=DF p=P",
    ),
    Program(
        "DESeq2",
        "log2FoldChange baseMean|lfcSE pvalue",
        f"id={_GENES} beta=log2FoldChange se=lfcSE z=stat p=pvalue",
        noun="genes",
    ),
    Program("edgeR", "logCPM PValue", f"id={_GENES} beta=logFC p=PValue", noun="genes"),
    Program(
        "limma",  # its B is the log odds of any effect, and no effect itself
        "AveExpr|adj.P.Val P.Value",
        f"id={_GENES} beta=logFC z=t p=P.Value",
        noun="genes",
    ),
    Program(
        "Seurat",
        "p_val pct.1 pct.2",
        f"id={_GENES} beta=avg_log2FC,avg_logFC,avg_diff p=p_val test=cluster",
        noun="genes",
        caveat="By default, Seurat lists only genes that look promising, which passes for signal "
        "here. Run it with logfc.threshold = 0, and FindAllMarkers with return.thresh = 1 too.",
    ),
)

# Only names that mean the same everywhere. ALLELE1, ALT, EFFECT and B do not.
GENERAL = Program(
    "no known program",
    "",
    f"id={_IDS},{_GENES} chr=CHROM,CHR,CHROMOSOME,CHR_ID "
    "pos=POS,BP,BASE_PAIR_LOCATION,PS,POSITION,CHR_POS,GENPOS "
    "a1=EFFECT_ALLELE,EA,TESTED_ALLELE,A1 a2=OTHER_ALLELE,NON_EFFECT_ALLELE,NEA,OA,A2 "
    "freq=EAF,EFFECT_ALLELE_FREQUENCY,A1_FREQ beta=BETA,LOG_OR,LOGFC,LOG2FOLDCHANGE "
    "or=OR,ODDS_RATIO,HAZARD_RATIO se=SE,STANDARD_ERROR,STDERR,LOG(OR)_SE,SEBETA test=TEST "
    "p=P,P_VALUE,PVAL,P_BOLT_LMM,P_BOLT_LMM_INF,P_WALD,P_LRT,P_SCORE,P_LINREG "
    "log10p=LOG10P,NEG_LOG10_P,NEG_LOG10_PVAL,NEG_LOG10_P_VALUE,MINUS_LOG10_P,MLOG10P,PVALUE_MLOG "
    "z=Z,ZSCORE,Z_STAT,T_STAT,STAT,T chisq=CHISQ,CHI2 df=DF",
)
ALLELE_NAMES = {"REF", "ALT", "A0", "A1", "A2", *(f"ALLELE{x}" for x in "012AB")}
EMMAX = Program("EMMAX", "", "id=SNP beta=BETA se=SE p=P")
EMMAX_COLUMNS = {3: ["SNP", "BETA", "P"], 4: ["SNP", "BETA", "SE", "P"]}  # its .ps has no header


def recognise(names: list[str], p_name: str | None = None) -> Program:
    keys = [key(name) for name in names]

    def has(mark: str) -> bool:
        return any(pattern(name).fullmatch(k) for name in mark.split("|") for k in keys)

    def fits(program: Program) -> bool:
        own = map(key, program.names("p") + program.names("log10p"))
        passed_over = p_name and key(p_name) not in own
        return all(map(has, program.marks.split())) and not (program.conditional and passed_over)

    return next(filter(fits, PROGRAMS), GENERAL)
