"""Where Pipelines that were pickled with version 0.2.0 look for `Calibration`."""

from emgml.models.calibration import Calibration as Calibration
