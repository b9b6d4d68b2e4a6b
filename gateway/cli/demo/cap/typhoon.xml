{% extends "alert.xml" %}
{% block infos %}
{% import "parts.xml" as cap %}
{% set now, tomorrow = after(), after(hours=24) %}
  <info>
    {{ cap.classification("Met", "颱風", "Monitor", "Immediate", "Extreme", "Likely") }}
    {{ cap.validity("typhoon", after(hours=4)) }}
    <headline>海上陸上颱風警報</headline>
    <description>警報報數：6。
颱風編號：18。
颱風強度及命名：中度颱風，國際命名：SAMPLE，中文譯名：範例。
中心氣壓：950 百帕。
中心位置：{{ now.day }} 日 {{ now.hour }} 時位於北緯 21.3 度、東經 123.6 度，在鵝鑾鼻東南東方約 290 公里的海面上。
暴風半徑：7 級風暴風半徑 220 公里，10 級風暴風半徑 70 公里。
預測速度及方向：以每小時 16 公里的速度向西北西移動。
近中心最大風速：每秒 43 公尺（約每小時 155 公里），相當於 14 級風。
瞬間之最大陣風：每秒 53 公尺（約每小時 191 公里），相當於 16 級風。
預測位置：{{ tomorrow.day }} 日 {{ tomorrow.hour }} 時位於北緯 22.6 度、東經 120.2 度，在高雄近海。</description>
    <instruction>請固定門窗、招牌與盆栽，備妥三天份的飲水、食物和電池。不要前往海邊或山區。</instruction>
    {{ cap.parameter("CHANNEL", "14,0") }}
    {{ cap.parameter("TVtext", "海上陸上颱風警報：中度颱風範例逼近，臺東、屏東及花蓮請嚴防強風豪雨。") }}
    {{ cap.parameter("alert_title", "颱風警報") }}
    {{ cap.parameter("severity_level", "海上陸上颱風警報") }}
    {{ cap.colour("紅色") }}
    {{ cap.area("臺東縣", "10014") }}
    {{ cap.area("屏東縣", "10013") }}
    {{ cap.area("花蓮縣", "10015") }}
  </info>
{% endblock %}
