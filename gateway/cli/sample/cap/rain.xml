{% extends "alert.xml" %}
{% block infos %}
{% import "parts.xml" as cap %}
{% for grade, severity, colour, townships in [
  ("豪雨", "Severe", "橙色", {
    "高雄市六龜區": "6403200", "高雄市茂林區": "6403600", "高雄市桃源區": "6403700",
    "高雄市那瑪夏區": "6403800", "屏東縣三地門鄉": "1001326", "屏東縣霧臺鄉": "1001327"}),
  ("大雨", "Moderate", "黃色", {
    "南投縣竹山鎮": "1000804", "南投縣鹿谷鄉": "1000807", "南投縣水里鄉": "1000811",
    "南投縣信義鄉": "1000812", "高雄市美濃區": "6403100", "高雄市甲仙區": "6403300"}),
] %}
  <info>
    {{ cap.classification("Met", "降雨", "Monitor", "Future", severity, "Likely") }}
    {{ cap.validity("rainfall", after(hours=9)) }}
    <headline>{{ mark }}豪雨特報</headline>
    <description>{{ mark }}西南風帶來大量水氣，高雄、屏東山區已有持續性降雨，未來數小時將達豪雨等級；南投山區及高雄近山地區也可能出現大雨。山區土石含水量高，請留意坍方與溪水暴漲。</description>
    <instruction>{{ mark }}請暫緩登山及溪邊活動。低窪地區住戶請先清理排水孔，備妥沙包。</instruction>
    {{ cap.parameter("alert_title", "豪雨特報") }}
    {{ cap.parameter("severity_level", grade) }}
    {{ cap.colour(colour) }}
    {% for name, code in townships.items() %}
    {{ cap.area(name, code) }}
    {% endfor %}
  </info>
{% endfor %}
{% endblock %}
