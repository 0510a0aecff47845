"""The sources that a methods paragraph can cite, by the words that cite them.

A year or a venue stands here only if the paper itself, or a source that cites it, confirms it.
"""

SOURCES = {
    "Al-Timemy et al., 2016": "Al-Timemy AH, Khushaba RN, Bugmann G, Escudero J (2016). Improving "
    "the performance against force variation of EMG controlled multifunctional upper-limb "
    "prostheses for transradial amputees. IEEE Transactions on Neural Systems and Rehabilitation "
    "Engineering 24(6), 650-661.",
    "Chang et al., 2000": "Chang SG, Yu B, Vetterli M (2000). Adaptive wavelet thresholding for "
    "image denoising and compression. IEEE Transactions on Image Processing 9(9), 1532-1546.",
    "Chen et al., 2007": "Chen W, Wang Z, Xie H, Yu W (2007). Characterization of surface EMG "
    "signal based on fuzzy entropy. IEEE Transactions on Neural Systems and Rehabilitation "
    "Engineering 15(2), 266-272.",
    "Cortes and Vapnik, 1995": "Cortes C, Vapnik V (1995). Support-vector networks. Machine "
    "Learning 20(3), 273-297.",
    "Dimitrov et al., 2006": "Dimitrov GV, Arabadzhiev TI, Mileva KN, Bowtell JL, Crichton N, "
    "Dimitrova NA (2006). Muscle fatigue during dynamic contractions assessed by new spectral "
    "indices. Medicine and Science in Sports and Exercise 38(11), 1971-1979.",
    "Donoho and Johnstone, 1994": "Donoho DL, Johnstone IM (1994). Ideal spatial adaptation by "
    "wavelet shrinkage. Biometrika 81(3), 425-455.",
    "Donoho and Johnstone, 1995": "Donoho DL, Johnstone IM (1995). Adapting to unknown smoothness "
    "via wavelet shrinkage. Journal of the American Statistical Association 90(432), 1200-1224.",
    "Geurts et al., 2006": "Geurts P, Ernst D, Wehenkel L (2006). Extremely randomized trees. "
    "Machine Learning 63(1), 3-42.",
    "Harris et al., 2020": "Harris CR, Millman KJ, van der Walt SJ, et al. (2020). Array "
    "programming with NumPy. Nature 585, 357-362.",
    "Hinich, 1982": "Hinich MJ (1982). Testing for Gaussianity and linearity of a stationary time "
    "series. Journal of Time Series Analysis 3(3), 169-176.",
    "Hjorth, 1970": "Hjorth B (1970). EEG analysis based on time domain properties. "
    "Electroencephalography and Clinical Neurophysiology 29(3), 306-310.",
    "Hoerl and Kennard, 1970": "Hoerl AE, Kennard RW (1970). Ridge regression: biased estimation "
    "for nonorthogonal problems. Technometrics 12(1), 55-67.",
    "Hudgins et al., 1993": "Hudgins B, Parker P, Scott RN (1993). A new strategy for "
    "multifunction myoelectric control. IEEE Transactions on Biomedical Engineering 40(1), 82-94.",
    "Hussain and Mamun, 2012": "Hussain MS, Mamun M (2012). Effectiveness of the wavelet transform "
    "on the surface EMG to understand the muscle fatigue during walk.",
    "Hussain et al., 2009": "Hussain MS, Reaz MBI, Mohd-Yasin F, Ibrahimy MI (2009). "
    "Electromyography signal analysis using wavelet transform and higher order statistics to "
    "determine muscle contraction. Expert Systems 26(1), 35-48. "
    "doi:10.1111/j.1468-0394.2008.00483.x",
    "Jamaluddin et al., n.d.": "Jamaluddin FN, Ahmad SA, Wan Hassan WZ, Mohd Noor SB (n.d.). "
    "Filtering corner frequency using undecimated wavelet transform for surface EMG.",
    "Kilby and Gholam Hosseini, n.d.": "Kilby J, Gholam Hosseini H (n.d.). Extracting effective "
    "features of SEMG using continuous wavelet transform.",
    "Ledoit and Wolf, 2004": "Ledoit O, Wolf M (2004). A well-conditioned estimator for "
    "large-dimensional covariance matrices. Journal of Multivariate Analysis 88(2), 365-411.",
    "Lee et al., 2019": "Lee GR, Gommers R, Waselewski F, Wohlfahrt K, O'Leary A (2019). "
    "PyWavelets: a Python package for wavelet analysis. Journal of Open Source Software 4(36), "
    "1237.",
    "Pedregosa et al., 2011": "Pedregosa F, Varoquaux G, Gramfort A, et al. (2011). Scikit-learn: "
    "machine learning in Python. Journal of Machine Learning Research 12, 2825-2830.",
    "Phinyomark et al., 2012": "Phinyomark A, Phukpattaranont P, Limsakul C (2012). Feature "
    "reduction and selection for EMG signal classification. Expert Systems with Applications "
    "39(8), 7420-7431.",
    "Richman and Moorman, 2000": "Richman JS, Moorman JR (2000). Physiological time-series "
    "analysis using approximate entropy and sample entropy. American Journal of Physiology: Heart "
    "and Circulatory Physiology 278(6), H2039-H2049.",
    "Sharma and Veer, 2016": "Sharma T, Veer K (2016). Comparative study of wavelet denoising in "
    "myoelectric control applications. Journal of Medical Engineering & Technology 40(3), 80-86. "
    "doi:10.3109/03091902.2016.1139200",
    "Varma and Simon, 2006": "Varma S, Simon R (2006). Bias in error estimation when using "
    "cross-validation for model selection. BMC Bioinformatics 7, 91.",
    "Virtanen et al., 2020": "Virtanen P, Gommers R, Oliphant TE, et al. (2020). SciPy 1.0: "
    "fundamental algorithms for scientific computing in Python. Nature Methods 17, 261-272.",
}


def references_in(text: str) -> list[str]:
    """Return the full reference of each source that a text cites, in alphabetical order."""
    return [reference for citation, reference in SOURCES.items() if citation in text]
