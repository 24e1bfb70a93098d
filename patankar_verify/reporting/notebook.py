"""A certificate and a measurement as the result of a cell, or of `print`."""

from patankar_verify.certification.certificate import Certificate
from patankar_verify.certification.measurement import Measurement
from patankar_verify.reporting import measurements, terminal
from patankar_verify.reporting.pages import render


def certificate_text(certificate: Certificate) -> str:
    lines = terminal.table(certificate)
    for check in certificate.checks:
        lines += ["", *terminal.explanation(check, None)] if check.counterexample else []
    return "\n".join(lines)


def certificate_html(certificate: Certificate) -> str:
    return render("certificate_cell.html", c=certificate)


def measurement_text(measurement: Measurement) -> str:
    return "\n".join(measurements.lines(measurement))


def measurement_html(measurement: Measurement) -> str:
    figures, advice = measurements.figures(measurement), measurements.advice(measurement)
    return render("measurement_cell.html", m=measurement, figures=figures, advice=advice)
