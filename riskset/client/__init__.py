"""The Python client of a riskset service."""

from riskset.client.client import Client
from riskset.client.connection import ServiceError
from riskset.client.jobs import Job
from riskset.client.results import Result

__all__ = ["Client", "Job", "Result", "ServiceError"]
