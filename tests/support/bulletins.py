"""Bulletins as the gateway presents them, and infos for the hazards with a layout of their own."""

from gateway.alerts.bulletin.present import present
from gateway.alerts.bulletin.statements import statements_of
from gateway.alerts.cap.export import as_json
from gateway.alerts.cap.reader import read
from tests.support.alerts import info


def presented(document, *, infos=None, url=None):
    alert = read(document).alert
    blocks = [s.block for s in statements_of(alert) if infos is None or s.block.index in infos]
    return present(alert, blocks, key=alert.key, cap=as_json(alert), url=url, cap_file=document)


def tsunami(severity, coast, height, parameters=()):
    return info(
        event="海嘯警報",
        event_code="tsunami",
        headline="海嘯警報",
        description="東部外海發生強震，可能引發海嘯。",
        instruction="請立即往高處避難。",
        severity=severity,
        area=coast,
        parameters=[
            ("PredictedWaveHeight", f'"{coast}";"{height}";;;;"TW-CAP-TSU:1.0"'),
            ("PredictedArrivalTime", f'"{coast}";2026-03-11T09:30:00-00:00;;;;"TW-CAP-TSU:1.0"'),
            *parameters,
        ],
    )


def typhoon():
    report = (
        "[颱風強度及命名]\n強烈颱風，國際命名：SAMPLE，中文譯名：範例。\n[警報報數] 7\n"
        "[颱風動態]\n這個颱風的中心目前在花蓮東南方的海面上，持續向西北移動，對東半部各地構成威\n脅。\n"
        "[警戒區域及事項]\n陸上警戒：花蓮\n海上警戒：巴士海峽"
    )
    return info(event="颱風", event_code="typhoon", headline="海上陸上颱風警報", description=report)
