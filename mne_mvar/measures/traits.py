"""What the values of each measure mean, for labels and checks."""

#: The name of each measure on an axis or a colour bar.
LABELS = {
    "pdc": "squared PDC",
    "pdc_inflow": "squared PDC (share of inflow)",
    "gpdc": "squared gPDC",
    "ipdc": "squared iPDC",
    "dtf": "squared DTF",
    "ffdtf": "squared ffDTF",
    "ddtf": "squared dDTF",
    "dc": "squared directed coherence",
    "cohy": "coherency",
    "coh": "coherence",
    "imcoh": "imaginary coherency",
    "pcoh": "partial coherence",
    "gc": "Granger causality (nats)",
    "gc_net": "net Granger causality (nats)",
    "gc_tr": "time-reversed Granger causality (nats)",
    "bgpdc": "block gPDC",
    "bpdc": "block PDC",
    "bgc": "block Granger causality (nats)",
    "pvalue": "p-value",
    "deviance": "deviance",
    "ks": "Kolmogorov-Smirnov statistic",
    "cohens_d": "Cohen's d",
    "n_subjects": "subjects",
    "effect_size": "effect size R",
}
#: Measures whose two directions are equal.
UNDIRECTED = frozenset({"coh", "pcoh"})
#: Measures whose two directions are opposite in sign.
ANTISYMMETRIC = frozenset({"imcoh", "gc_net"})
