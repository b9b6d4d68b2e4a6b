{% extends "alert.xml" %}
{% block infos %}
{% import "parts.xml" as cap %}
{% set tomorrow = after(hours=24) %}
{% set report %}

[警報報數]
6
[颱風編號]
18
[命名與位置]
中度颱風 範例（國際命名 SAMPLE）{{ sent.day }}日{{ sent.hour }}時位於北緯 21.3 度、東經 123.6 度，在鵝鑾鼻東南東方約 290 公里的海面上。
[強度與半徑]
中心氣壓 950 百帕，近中心最大風速每秒 43 公尺，相當於 14 級風；七級風暴風半徑 220 公里。
[移速與預測]
以每小時 16 公里的速度向西北西移動，{{ tomorrow.day }}日{{ tomorrow.hour }}時將到高雄近海。
[颱風動態]
暴風圈正接近東南部陸地，風雨將逐漸增強。
[警戒區域及事項]
陸上：臺東、屏東、花蓮請嚴防強風豪雨。
海上：臺灣東南部海面、巴士海峽、臺灣東北部海面的船隻請儘速避風。
{%- endset %}
  <info>
    {# A real land warning is red by its colour alone: its severity is Moderate or Minor. #}
    {{ cap.classification("Met", "颱風", "Monitor", "Immediate", "Moderate", "Likely") }}
    {{ cap.validity("typhoon", after(hours=4)) }}
    <headline>{{ mark }}海上陸上颱風警報</headline>
    <description>{{ mark }}這是虛構的颱風，僅供測試。{{ report }}</description>
    <instruction>{{ mark }}請固定門窗與招牌，備妥飲水、食物和電池。不要前往海邊或山區。</instruction>
    {{ cap.parameter("alert_title", "颱風警報") }}
    {{ cap.parameter("severity_level", "海上陸上颱風警報") }}
    {{ cap.colour("紅色") }}
    {# A sea is a polygon that follows the shore. 宜蘭縣 is only on a warned sea's shore. #}
    {{ cap.shape("臺灣東南部海面", "22.00,120.86 22.35,120.89 22.75,121.18 23.10,121.40 23.50,121.51 23.50,123.00 22.00,123.00 22.00,120.86") }}
    {{ cap.shape("巴士海峽", "21.00,120.00 22.00,120.00 22.00,120.69 21.90,120.85 22.00,120.86 22.00,123.00 21.00,123.00 21.00,120.00") }}
    {{ cap.shape("臺灣東北部海面", "23.50,121.51 24.00,121.63 24.30,121.77 24.60,121.87 24.80,121.82 24.90,121.87 24.90,123.00 23.50,123.00 23.50,121.51") }}
    {{ cap.area("臺東縣", "10014") }}
    {{ cap.area("屏東縣", "10013") }}
    {{ cap.area("花蓮縣", "10015") }}
  </info>
{% endblock %}
