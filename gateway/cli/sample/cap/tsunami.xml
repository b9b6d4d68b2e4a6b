{% extends "alert.xml" %}
{% block infos %}
{% import "parts.xml" as cap %}
{% set origin = after(minutes=-4) %}
{% for severity, colour, height, arrivals in [
  ("Extreme", "紅色", "3至6公尺", [("東部沿海地區", 9)]),
  ("Severe", "橙色", "1至3公尺", [("東北沿海地區", 16), ("東南沿海地區", 21)]),
  ("Moderate", "黃色", "小於1公尺", [("北部沿海地區", 38)]),
] %}
  <info>
    {{ cap.classification("Geo", "海嘯", "Prepare", "Immediate", severity, "Likely") }}
    {{ cap.validity("tsunami", after(hours=8)) }}
    <headline>{{ mark }}海嘯警報</headline>
    <description>{{ mark }}{{ origin.strftime("%H:%M") }} 花蓮外海發生規模 7.8 的淺層地震，可能引發海嘯，第一波最快十分鐘內抵達東部海岸。後續的波浪可能比第一波更高。</description>
    <instruction>{{ mark }}請立即離開海岸與河口，往高處或堅固建築的三樓以上避難。警報解除前不要返回。</instruction>
    {{ cap.parameter("alert_title", "海嘯警報") }}
    {{ cap.parameter("tsunami_no", sent.strftime("%H%M%S")) }}
    {{ cap.parameter("report_no", "第1報") }}
    {{ cap.colour(colour) }}
    {{ cap.parameter("EventLocationName", "花蓮縣東方外海") }}
    {{ cap.parameter("EventMagnitude", "7.8") }}
    {{ cap.parameter("EventOriginTime", origin.isoformat()) }}
    {{ cap.parameter("EventDepth", "15.0公里") }}
    {{ cap.parameter("EventLatLon", "23.700,122.600 0.000") }}
    {{ cap.parameter("EventPublisher", "範例氣象署") }}
    {% for coast, minutes in arrivals %}
    {{ cap.parameter("PredictedArrivalTime", '"%s";%s;;;;"TW-CAP-TSU:1.0"' % (coast, after(minutes=minutes).isoformat())) }}
    {{ cap.parameter("PredictedWaveHeight", '"%s";"%s";;;;"TW-CAP-TSU:1.0"' % (coast, height)) }}
    {% endfor %}
    {% for coast, _ in arrivals %}
    {{ cap.area(coast, geocodes_of(coast)) }}
    {% endfor %}
  </info>
{% endfor %}
{% endblock %}
