{% extends "alert.xml" %}
{% block infos %}
{% import "parts.xml" as cap %}
{% set until = after(hours=1).strftime("%H:%M") %}
  <info>
    {{ cap.classification("Met", "雷雨", "Shelter", "Expected", "Severe", "Observed") }}
    {{ cap.validity("thunderstorm", after(hours=1)) }}
    <headline>{{ mark }}雷雨即時訊息</headline>
    <description>{{ mark }}雷達顯示旺盛的對流正由南側山區移入臺北盆地，預計持續至 {{ until }}。期間可能出現時雨量 60 毫米以上的強降雨、密集落雷與強陣風。</description>
    <instruction>{{ mark }}聽到雷聲請立即進入室內，不要在樹下或涼亭躲雨。請離開河濱與地下道，開車請減速並開啟大燈。</instruction>
    {{ cap.parameter("CMAMtext", mark ~ "[大雷雨即時訊息]您附近即將有強降雨與落雷，持續至%s，請進入室內並遠離河濱。SAMPLE: Severe thunderstorm nearby until %s. Go indoors." % (until, until)) }}
    {{ cap.parameter("CHANNEL", "13,130911 14,0") }}
    {{ cap.parameter("TVtext", mark ~ "大雷雨即時訊息：臺北市南區及新店一帶至%s有強降雨與落雷，請進入室內。" % until) }}
    {{ cap.parameter("counties", "臺北市,新北市") }}
    {{ cap.parameter("townships", "臺北市信義區 臺北市大安區 臺北市中正區 臺北市文山區 臺北市南港區 新北市中和區 新北市永和區 新北市新店區 新北市深坑區") }}
    {{ cap.parameter("alert_title", "雷雨即時訊息") }}
    {{ cap.colour("橙色") }}
    {{ cap.shape("臺北市南區及新北市新店區一帶", "24.94,121.53 24.95,121.58 24.99,121.60 25.03,121.58 25.04,121.54 25.02,121.52 24.98,121.52 24.94,121.53") }}
  </info>
{% endblock %}
