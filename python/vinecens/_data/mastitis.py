"""The best model of Barthel et al. (arXiv 1603.01476): a D-vine with Frank on every edge."""

MASTITIS_ORDER = ("LF", "LR", "RR", "RF")
MASTITIS_THETAS = ((6.56, 6.34, 6.99), (1.68, 2.79), (3.71,))  # the global estimates, by tree
