{% extends "alert.xml" %}
{% block infos %}
{% import "parts.xml" as cap %}
{% set origin = after(seconds=-12).strftime("%m/%d %H:%M") %}
  <info>
    {{ cap.classification("Geo", "地震速報", "Shelter", "Immediate", "Extreme", "Observed") }}
    {{ cap.validity("earthquakeEW", after(minutes=3)) }}
    <headline>{{ mark }}地震速報</headline>
    <description>{{ mark }}{{ origin }} 東部外海發生強烈地震，花蓮、宜蘭的預估震度達 4 級以上。</description>
    <instruction>{{ mark }}請就地趴下、掩護、穩住，遠離窗戶與高大的家具。</instruction>
    {{ cap.parameter("CMAMtext", mark ~ "[地震速報]%s東部外海發生強烈地震，即將劇烈搖晃，請趴下、掩護、穩住。SAMPLE: Strong shaking is coming. Drop, cover and hold on." % origin) }}
    {{ cap.parameter("CHANNEL", "13,134370 14,0") }}
    {{ cap.parameter("TVtext", mark ~ "地震速報：%s東部外海發生強烈地震，花蓮、宜蘭請趴下、掩護、穩住。" % origin) }}
    {{ cap.parameter("alert_title", "地震速報") }}
    {{ cap.colour("紅色") }}
    {{ cap.area("花蓮縣", "10015") }}
    {{ cap.area("宜蘭縣", "10002") }}
  </info>
{% endblock %}
