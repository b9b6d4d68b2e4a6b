"""A typhoon's names, in the one spelling under which they are stored and searched for."""

import re
import unicodedata

from channel_adapters.bulletin import Hazard
from gateway.alerts.bulletin.hazards import hazard_of
from gateway.alerts.bulletin.typhoon import read_report
from gateway.alerts.cap.model import Alert

_NO_PART_OF_A_NAME = re.compile(r"(?:輕度|中度|強烈)?[颱台]風|[輕中強]颱|\bTYPHOON\b|-")


def storm_names(alert: Alert) -> str | None:
    """Give the Chinese and the international name, such as `康芮 KONGREY`, or None."""
    typhoons = (info for info in alert.infos if hazard_of(info) is Hazard.TYPHOON)
    storms = (read_report(info.description or "")[1].get("storm", "") for info in typhoons)
    return " ".join(dict.fromkeys(bare_name(" ".join(storms)).split())) or None


def bare_name(written: str) -> str:
    """Turn 康芮颱風 into 康芮, and Typhoon Kong-rey into KONGREY."""
    return _NO_PART_OF_A_NAME.sub("", unicodedata.normalize("NFKC", written).upper()).strip()
