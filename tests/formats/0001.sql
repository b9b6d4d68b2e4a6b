-- Written by `python -m tests.formats.record`. Its checkpoints are signed by:
-- -----BEGIN PUBLIC KEY-----
-- MCowBQYDK2VwAyEAkPAFT2xLFM5DzpW7cW3Ey5raxZIbMOycAeXoagunMn4=
-- -----END PUBLIC KEY-----
BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0001');
CREATE TABLE alerts (
	id INTEGER NOT NULL, 
	"key" TEXT NOT NULL, 
	chain BIGINT NOT NULL, 
	sender TEXT NOT NULL, 
	identifier TEXT NOT NULL, 
	sent DOUBLE NOT NULL, 
	status TEXT NOT NULL, 
	msg_type TEXT NOT NULL, 
	scope TEXT NOT NULL, 
	public BOOLEAN NOT NULL, 
	lifts BOOLEAN NOT NULL, 
	cites TEXT NOT NULL, 
	source TEXT NOT NULL, 
	channels TEXT NOT NULL, 
	zone TEXT NOT NULL, 
	received_at DOUBLE NOT NULL, 
	blob BIGINT NOT NULL, 
	content_digest TEXT NOT NULL, 
	event TEXT NOT NULL, 
	title TEXT NOT NULL, 
	hazard TEXT NOT NULL, 
	level TEXT NOT NULL, 
	counties TEXT NOT NULL, 
	expires DOUBLE NOT NULL, 
	findings TEXT NOT NULL, 
	web TEXT, 
	tv TEXT, 
	state TEXT NOT NULL, 
	reason TEXT, 
	ended_at DOUBLE, 
	replaced_by TEXT, 
	version BIGINT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "alerts" VALUES(3,'31f1ce2fd4afe2a160d7becb',3,'weather@cwa.gov.tw','lifted',1776840000.0,'Actual','Alert','Public',1,0,'[]','cwa','["cell_broadcast","email","tv","web"]','Asia/Taipei',1.77684000059736609457e+09,4,'15b8e025d6316bd7275223aab7b7c1ac58f4013a165d7178d2378f33c0651afc','雷雨','雷雨即時訊息','thunderstorm','orange','10015',1776843600.0,'[{"level":"warning","code":"hazard-parameter","message":"parameter alert_title is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter alert_title."},{"level":"warning","code":"hazard-parameter","message":"parameter alert_color is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter alert_color."},{"level":"warning","code":"hazard-parameter","message":"parameter counties is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter counties."},{"level":"warning","code":"hazard-parameter","message":"parameter townships is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter townships."}]','[0]','[{"text":"大雷雨警戒：花蓮縣請防範雷擊與溪水暴漲","infos":[0],"townships":["10015010","10015040","10015050","10015110"],"expires":1776843600.0}]','cancelled','cancelled',1.77684000064568853381e+09,'04a79205198422780bdcd916',3);
INSERT INTO "alerts" VALUES(9,'04a79205198422780bdcd916',3,'weather@cwa.gov.tw','lifting',1776840000.0,'Actual','Cancel','Public',1,1,'[["fefffa16200934e0ee694702",1776840000.0]]','cwa','["cell_broadcast","email","tv","web"]','Asia/Taipei',1.77684000064568853381e+09,10,'592f7efe5bbf0c66328aa3e45214f0a6c34cfc4d4cc470cad828e7e7b9455945','','','other','green','',1776861600.0,'[{"level":"warning","code":"info-missing","message":"the alert has no <info>","line":2,"clause":"CAP-TWP table 10, item 14","fix":"Add an info."}]','[]',NULL,'live',NULL,NULL,NULL,2);
INSERT INTO "alerts" VALUES(15,'d0f56ceb41e83bcf156b3d3f',15,'weather@cwa.gov.tw','delivered',1776840000.0,'Actual','Alert','Public',1,0,'[]','cwa','["cell_broadcast","email","tv","web"]','Asia/Taipei',1.77684000071378397946e+09,16,'1b9b90eeb2a555f2774dbeef8e4a71471c72f416ee2b6e986523c448a6e6e2d7','雷雨','雷雨即時訊息','thunderstorm','orange','10015',1776843600.0,'[{"level":"warning","code":"hazard-parameter","message":"parameter alert_title is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter alert_title."},{"level":"warning","code":"hazard-parameter","message":"parameter alert_color is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter alert_color."},{"level":"warning","code":"hazard-parameter","message":"parameter counties is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter counties."},{"level":"warning","code":"hazard-parameter","message":"parameter townships is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter townships."}]','[0]','[{"text":"大雷雨警戒：花蓮縣請防範雷擊與溪水暴漲","infos":[0],"townships":["10015010","10015040","10015050","10015110"],"expires":1776843600.0}]','live',NULL,NULL,NULL,4);
INSERT INTO "alerts" VALUES(21,'e9eacb1c8ee8811a167e4945',21,'weather@cwa.gov.tw','held',1776839100.0,'Actual','Alert','Public',1,0,'[]','cwa','["cell_broadcast","email","tv","web"]','Asia/Taipei',1.7768400007537293434e+09,22,'2356c2b9133c2b06c6b8d0ec285dbc8a98f97aed76cfa24819cf4947bd078260','雷雨','雷雨即時訊息','thunderstorm','orange','10015',1776842700.0,'[{"level":"warning","code":"hazard-parameter","message":"parameter alert_title is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter alert_title."},{"level":"warning","code":"hazard-parameter","message":"parameter alert_color is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter alert_color."},{"level":"warning","code":"hazard-parameter","message":"parameter counties is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter counties."},{"level":"warning","code":"hazard-parameter","message":"parameter townships is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter townships."}]','[0]','[{"text":"大雷雨警戒：花蓮縣請防範雷擊與溪水暴漲","infos":[0],"townships":["10015010","10015040","10015050","10015110"],"expires":1776842700.0}]','live',NULL,NULL,NULL,5);
INSERT INTO "alerts" VALUES(26,'cfcc88984c4717e998015020',26,'weather@cwa.gov.tw','waiting',1776840000.0,'Actual','Alert','Public',1,0,'[]','cwa','["cell_broadcast","email","tv","web"]','Asia/Taipei',1.7768400007699956894e+09,27,'fdaefd6d3f4d01c774dbe28efd3f97686e09b026bdc321140227391b85fe56cd','雷雨','雷雨即時訊息','thunderstorm','orange','10015',1776843600.0,'[{"level":"warning","code":"hazard-parameter","message":"parameter alert_title is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter alert_title."},{"level":"warning","code":"hazard-parameter","message":"parameter alert_color is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter alert_color."},{"level":"warning","code":"hazard-parameter","message":"parameter counties is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter counties."},{"level":"warning","code":"hazard-parameter","message":"parameter townships is missing","line":10,"clause":"CWA thunderstorm","fix":"Add the parameter townships."}]','[0]','[{"text":"大雷雨警戒：花蓮縣請防範雷擊與溪水暴漲","infos":[0],"townships":["10015010","10015040","10015050","10015110"],"expires":1776843600.0}]','live',NULL,NULL,NULL,6);
CREATE TABLE audit (
	seq INTEGER NOT NULL, 
	at DOUBLE NOT NULL, 
	kind TEXT NOT NULL, 
	actor TEXT, 
	alert BIGINT, 
	delivery BIGINT, 
	partner TEXT, 
	channel TEXT, 
	state TEXT, 
	hash TEXT NOT NULL, 
	body TEXT NOT NULL, 
	PRIMARY KEY (seq)
);
INSERT INTO "audit" VALUES(1,1.77684000025505042081e+09,'node_started',NULL,NULL,NULL,NULL,NULL,NULL,'331c0a256a2e23c0fbb00829de198c028b659c5d2b5f86e7a57e9ce8fea250c8','{"seq":1,"at":"2026-04-22T14:40:00.255+08:00","kind":"node_started","node":"node-8484-c630e7","sources":["cwa"],"partners":["carrier"]}');
INSERT INTO "audit" VALUES(2,1.77684000057743287084e+09,'user_added','test',NULL,NULL,NULL,NULL,NULL,'a8d9cc76be0749e24088f966d4d8c51f75a62d1d5eb6c2f9e507682fc0bd6552','{"seq":2,"at":"2026-04-22T14:40:00.577+08:00","kind":"user_added","actor":"test","user":"operator","role":"operator"}');
INSERT INTO "audit" VALUES(3,1.77684000057743287084e+09,'token_issued','test',NULL,NULL,NULL,NULL,NULL,'637477f747c4f9b3dc296dc53ced90f305ac7084ad8ca7547b57e94094f27536','{"seq":3,"at":"2026-04-22T14:40:00.577+08:00","kind":"token_issued","actor":"test","user":"operator","token_id":2}');
INSERT INTO "audit" VALUES(4,1.77684000059736609457e+09,'received',NULL,3,NULL,NULL,NULL,NULL,'c4858e6127895f439c0a522688febb000e130ee04c0e3eae8150a9060f228d60','{"seq":4,"at":"2026-04-22T14:40:00.597+08:00","kind":"received","alert":3,"sender":"weather@cwa.gov.tw","identifier":"lifted","key":"31f1ce2fd4afe2a160d7becb","source":"cwa","origin":"127.0.0.1","blob":4,"digest":"b124f4fa307548892d8163e2d5c5ddf05f9f6d35f333d8db92c5ffa743f6afd9","size":1433,"findings":["hazard-parameter","hazard-parameter","hazard-parameter","hazard-parameter"]}');
INSERT INTO "audit" VALUES(5,1.77684000059736609457e+09,'queued',NULL,3,8,'carrier','cell_broadcast','pending','1c86b34d4967cbce574f462d58a027a3005f60e1838cf3aedc56313417384394','{"seq":5,"at":"2026-04-22T14:40:00.597+08:00","kind":"queued","alert":3,"sender":"weather@cwa.gov.tw","identifier":"lifted","delivery":8,"partner":"carrier","channel":"cell_broadcast","state":"pending","action":"show","key":"dad8d2e1b3d38cab3402d94bd0d5a327","message_id":911,"reason":"channel_parameter","digest":"9d132031287a046a02804370fa2600c31ea864e22fe926803026a9091a7c74fa","serial":16400}');
INSERT INTO "audit" VALUES(6,1.77684000059736609457e+09,'routed',NULL,3,NULL,NULL,NULL,'live','1e0557ad574817b9d7f716bc44eab5822ea09526f373c12151baf91feb6a363a','{"seq":6,"at":"2026-04-22T14:40:00.597+08:00","kind":"routed","alert":3,"sender":"weather@cwa.gov.tw","identifier":"lifted","state":"live","channels":{"web":"channel_parameter","email":"channel_parameter","tv":"channel_parameter","cell_broadcast":"channel_parameter"},"published":["web","tv"]}');
INSERT INTO "audit" VALUES(7,1.77684000061861419681e+09,'attempt',NULL,3,8,'carrier','cell_broadcast','delivered','49ec1a65a2555d614082d6a77ef2cc4c441750b6d9078aba19a9a33f5c3c5c83','{"seq":7,"at":"2026-04-22T14:40:00.618+08:00","kind":"attempt","alert":3,"sender":"weather@cwa.gov.tw","identifier":"lifted","delivery":8,"partner":"carrier","channel":"cell_broadcast","state":"delivered","attempt":1,"outcome":"delivered","reply":"HTTP 200: accepted","started":"2026-04-22T14:40:00.605+08:00","duration_ms":12.7,"key":"dad8d2e1b3d38cab3402d94bd0d5a327","digest":"9d132031287a046a02804370fa2600c31ea864e22fe926803026a9091a7c74fa","node":"node-8484-c630e7"}');
INSERT INTO "audit" VALUES(8,1.77684000064568853381e+09,'received',NULL,9,NULL,NULL,NULL,NULL,'10d3879f7e8ce67c876ea78332874870bbe252e7dc76212f10d8d8e46ad6c9c9','{"seq":8,"at":"2026-04-22T14:40:00.645+08:00","kind":"received","alert":9,"sender":"weather@cwa.gov.tw","identifier":"lifting","key":"04a79205198422780bdcd916","source":"cwa","origin":"127.0.0.1","blob":10,"digest":"e7ce3b24efb5da027dd8e079432d359ca94592cfce937d51ff4bf24258ab692d","size":382,"findings":["info-missing"]}');
INSERT INTO "audit" VALUES(9,1.77684000064568853381e+09,'alert_ended',NULL,3,NULL,NULL,NULL,'cancelled','c2487424fff84b9a54a12decd2d7ed6108720bad9c3db03bef938d8dc246670e','{"seq":9,"at":"2026-04-22T14:40:00.645+08:00","kind":"alert_ended","alert":3,"sender":"weather@cwa.gov.tw","identifier":"lifted","state":"cancelled","reason":"cancelled","replaced_by":"lifting"}');
INSERT INTO "audit" VALUES(10,1.77684000064568853381e+09,'queued',NULL,9,14,'carrier','cell_broadcast','pending','2d7267c0bdf3a17083e0a1e7970a52ea5804d400702a0e59da2018a0f16b9a2c','{"seq":10,"at":"2026-04-22T14:40:00.645+08:00","kind":"queued","alert":9,"sender":"weather@cwa.gov.tw","identifier":"lifting","delivery":14,"partner":"carrier","channel":"cell_broadcast","state":"pending","action":"stop","cause":"cancelled","key":"3d38acec7869e7e36585296dc638d7f5","replaces":[8],"reason":"got_earlier_alert","digest":"ec1cc67f8803a54f36dea099ec57c66bdf8d07949f41a83e7fbd4138c44d4f41"}');
INSERT INTO "audit" VALUES(11,1.77684000064568853381e+09,'routed',NULL,9,NULL,NULL,NULL,'live','58c6b880a4ee858ab7c3886cf0952ec70fd73a04d35e22296b7487d9a537029f','{"seq":11,"at":"2026-04-22T14:40:00.645+08:00","kind":"routed","alert":9,"sender":"weather@cwa.gov.tw","identifier":"lifting","state":"live","channels":{},"published":["web"]}');
INSERT INTO "audit" VALUES(12,1.77684000067450213432e+09,'attempt',NULL,9,14,'carrier','cell_broadcast','delivered','efc0ed768b21825f270c5f07b5a60bea9ee3713a0785a06164cff711ae3e68b2','{"seq":12,"at":"2026-04-22T14:40:00.674+08:00","kind":"attempt","alert":9,"sender":"weather@cwa.gov.tw","identifier":"lifting","delivery":14,"partner":"carrier","channel":"cell_broadcast","state":"delivered","attempt":1,"outcome":"delivered","reply":"HTTP 200: accepted","started":"2026-04-22T14:40:00.670+08:00","duration_ms":2.5,"key":"3d38acec7869e7e36585296dc638d7f5","digest":"ec1cc67f8803a54f36dea099ec57c66bdf8d07949f41a83e7fbd4138c44d4f41","node":"node-8484-c630e7"}');
INSERT INTO "audit" VALUES(13,1.77684000071378397946e+09,'received',NULL,15,NULL,NULL,NULL,NULL,'fb31b45281d3a8764166334f26d96340fcb9d8a7fec2ef51532eadb02737cf32','{"seq":13,"at":"2026-04-22T14:40:00.713+08:00","kind":"received","alert":15,"sender":"weather@cwa.gov.tw","identifier":"delivered","key":"d0f56ceb41e83bcf156b3d3f","source":"cwa","origin":"127.0.0.1","blob":16,"digest":"2a55eb8f05d12a1a5cd05b386717f63f614e0318565555ab6d8bc46cfe0c20d1","size":1436,"findings":["hazard-parameter","hazard-parameter","hazard-parameter","hazard-parameter"]}');
INSERT INTO "audit" VALUES(14,1.77684000071378397946e+09,'queued',NULL,15,20,'carrier','cell_broadcast','pending','42b67165cbe22dc7bd9e3fe69449421a7296a64e740408884f09077673e82b80','{"seq":14,"at":"2026-04-22T14:40:00.713+08:00","kind":"queued","alert":15,"sender":"weather@cwa.gov.tw","identifier":"delivered","delivery":20,"partner":"carrier","channel":"cell_broadcast","state":"pending","action":"show","key":"4fcc5451339f98a3b02e23590d7757e2","message_id":911,"reason":"channel_parameter","digest":"456463bb740ac8d562abd9bc84f8547ac27fceca1871bffa4eaccc18be4e1613","serial":16416}');
INSERT INTO "audit" VALUES(15,1.77684000071378397946e+09,'routed',NULL,15,NULL,NULL,NULL,'live','70f64cc6c2140c73b4ca4ea81fc20d977c3c9365f5fda1e4641290253dc9a7ce','{"seq":15,"at":"2026-04-22T14:40:00.713+08:00","kind":"routed","alert":15,"sender":"weather@cwa.gov.tw","identifier":"delivered","state":"live","channels":{"web":"channel_parameter","email":"channel_parameter","tv":"channel_parameter","cell_broadcast":"channel_parameter"},"published":["web","tv"]}');
INSERT INTO "audit" VALUES(16,1.77684000072205162045e+09,'attempt',NULL,15,20,'carrier','cell_broadcast','delivered','42599ffe75a6972d53ca8a012683636c133e7c34f2d819f5b39f7bfa02655b9c','{"seq":16,"at":"2026-04-22T14:40:00.722+08:00","kind":"attempt","alert":15,"sender":"weather@cwa.gov.tw","identifier":"delivered","delivery":20,"partner":"carrier","channel":"cell_broadcast","state":"delivered","attempt":1,"outcome":"delivered","reply":"HTTP 200: accepted","started":"2026-04-22T14:40:00.716+08:00","duration_ms":4.9,"key":"4fcc5451339f98a3b02e23590d7757e2","digest":"456463bb740ac8d562abd9bc84f8547ac27fceca1871bffa4eaccc18be4e1613","node":"node-8484-c630e7"}');
INSERT INTO "audit" VALUES(17,1.7768400007537293434e+09,'received',NULL,21,NULL,NULL,NULL,NULL,'0f763fdbee50b929945aaadfc4eef13a2cc2eee806b96b1db6d73eb61b07936f','{"seq":17,"at":"2026-04-22T14:40:00.753+08:00","kind":"received","alert":21,"sender":"weather@cwa.gov.tw","identifier":"held","key":"e9eacb1c8ee8811a167e4945","source":"cwa","origin":"127.0.0.1","blob":22,"digest":"fbb03e5d95607a16474f9103e003801239a4359167a028ff12ca6b9947e19bf3","size":1431,"findings":["hazard-parameter","hazard-parameter","hazard-parameter","hazard-parameter"]}');
INSERT INTO "audit" VALUES(18,1.7768400007537293434e+09,'held',NULL,21,25,'carrier','cell_broadcast','held','3d13145351c5af31828b56e2c866533339239cf524015217dbd69265cfdcec3a','{"seq":18,"at":"2026-04-22T14:40:00.753+08:00","kind":"held","alert":21,"sender":"weather@cwa.gov.tw","identifier":"held","delivery":25,"partner":"carrier","channel":"cell_broadcast","state":"held","action":"show","key":"2a9a628021730a468e475595909bdb65","message_id":911,"holds":["sent_long_ago"],"text":"[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署","reason":"sent_long_ago"}');
INSERT INTO "audit" VALUES(19,1.7768400007537293434e+09,'routed',NULL,21,NULL,NULL,NULL,'live','ff18c3cd56d98486abeb08ce7b682a0c6f5095dd53633908a1ecf5e72a416952','{"seq":19,"at":"2026-04-22T14:40:00.753+08:00","kind":"routed","alert":21,"sender":"weather@cwa.gov.tw","identifier":"held","state":"live","channels":{"web":"channel_parameter","email":"channel_parameter","tv":"channel_parameter","cell_broadcast":"channel_parameter"},"published":["web","tv"]}');
INSERT INTO "audit" VALUES(20,1.7768400007699956894e+09,'received',NULL,26,NULL,NULL,NULL,NULL,'ed91ca70cfe3305f35610756ae219498dec57b11e1d93068728457a9bb3f93a3','{"seq":20,"at":"2026-04-22T14:40:00.769+08:00","kind":"received","alert":26,"sender":"weather@cwa.gov.tw","identifier":"waiting","key":"cfcc88984c4717e998015020","source":"cwa","origin":"127.0.0.1","blob":27,"digest":"cf8f023a4a7ae357b30b154b443cbff68a15fc9d2c89390d09e8df8dc08b6545","size":1434,"findings":["hazard-parameter","hazard-parameter","hazard-parameter","hazard-parameter"]}');
INSERT INTO "audit" VALUES(21,1.7768400007699956894e+09,'queued',NULL,26,31,'carrier','cell_broadcast','pending','04528c0d741114a11c8852840b5090606f0c77603082b09b97a3849c92a318a6','{"seq":21,"at":"2026-04-22T14:40:00.769+08:00","kind":"queued","alert":26,"sender":"weather@cwa.gov.tw","identifier":"waiting","delivery":31,"partner":"carrier","channel":"cell_broadcast","state":"pending","action":"show","key":"1f75809a7ce1b42c06e98a35395076ad","message_id":911,"reason":"channel_parameter","digest":"b7317bd2ed794fbe23d5e31561fde1aef0b8725aca8aecc863f0ae26279d92ea","serial":16432}');
INSERT INTO "audit" VALUES(22,1.7768400007699956894e+09,'routed',NULL,26,NULL,NULL,NULL,'live','dd45ba04f2e920d5d38482052d07700ea17c120cc60698183ed3b12a2e494047','{"seq":22,"at":"2026-04-22T14:40:00.769+08:00","kind":"routed","alert":26,"sender":"weather@cwa.gov.tw","identifier":"waiting","state":"live","channels":{"web":"channel_parameter","email":"channel_parameter","tv":"channel_parameter","cell_broadcast":"channel_parameter"},"published":["web","tv"]}');
INSERT INTO "audit" VALUES(23,1.77684000079247093198e+09,'attempt',NULL,26,31,'carrier','cell_broadcast','pending','3dc8c254744f42aa56d7af8f04a4e9102722024843dfcb5fc08530ec2d75a01b','{"seq":23,"at":"2026-04-22T14:40:00.792+08:00","kind":"attempt","alert":26,"sender":"weather@cwa.gov.tw","identifier":"waiting","delivery":31,"partner":"carrier","channel":"cell_broadcast","state":"pending","attempt":1,"outcome":"retry","reply":"HTTP 503: simulated reply","started":"2026-04-22T14:40:00.781+08:00","duration_ms":9.3,"key":"1f75809a7ce1b42c06e98a35395076ad","digest":"b7317bd2ed794fbe23d5e31561fde1aef0b8725aca8aecc863f0ae26279d92ea","node":"node-8484-c630e7"}');
INSERT INTO "audit" VALUES(24,1.77684000081943249704e+09,'node_stopped',NULL,NULL,NULL,NULL,NULL,NULL,'98fd70ab0bf4215aa534075e947b981d98be66a8f46d71160df56fb53ce492f7','{"seq":24,"at":"2026-04-22T14:40:00.819+08:00","kind":"node_stopped","node":"node-8484-c630e7"}');
CREATE TABLE audit_spans (
	block INTEGER NOT NULL, 
	first_seq INTEGER NOT NULL, 
	last_seq BIGINT NOT NULL, 
	earliest DOUBLE NOT NULL, 
	latest DOUBLE NOT NULL, 
	first_alert BIGINT, 
	last_alert BIGINT, 
	kind TEXT NOT NULL, 
	actor TEXT, 
	partner TEXT, 
	channel TEXT, 
	state TEXT, 
	PRIMARY KEY (block, first_seq)
)
 WITHOUT ROWID

;
CREATE TABLE blobs (
	id INTEGER NOT NULL, 
	digest TEXT NOT NULL, 
	body BLOB NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "blobs" VALUES(4,'b124f4fa307548892d8163e2d5c5ddf05f9f6d35f333d8db92c5ffa743f6afd9',CAST('<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
<identifier>lifted</identifier>
<sender>weather@cwa.gov.tw</sender>
<sent>2026-04-22T14:40:00+08:00</sent>
<status>Actual</status>
<msgType>Alert</msgType>
<scope>Public</scope>
<code>CAP-TWP:1.0</code>
<info><language>zh-TW</language><category>Met</category>
<event>雷雨</event>
<responseType>Shelter</responseType>
<urgency>Expected</urgency>
<severity>Severe</severity>
<certainty>Observed</certainty>
<eventCode><valueName>profile:CAP-TWP:Event:1.0</valueName><value>thunderstorm</value></eventCode>
<effective>2026-04-22T14:40:00+08:00</effective>
<expires>2026-04-22T15:40:00+08:00</expires>
<senderName>中央氣象署</senderName>
<headline>雷雨即時訊息</headline>
<description>對流雲系發展旺盛，請慎防劇烈降雨與雷擊。</description>
<instruction>請進入室內，遠離溪流。</instruction>
<parameter><valueName>CHANNEL</valueName><value>13,130911 14,0</value></parameter>
<parameter><valueName>CMAMtext</valueName><value>[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署</value></parameter>
<parameter><valueName>TVtext</valueName><value>大雷雨警戒：花蓮縣請防範雷擊與溪水暴漲</value></parameter>
<area><areaDesc>花蓮縣花蓮市</areaDesc>
<polygon>23.95,121.55 24.02,121.55 24.02,121.63 23.95,121.63 23.95,121.55</polygon>
</area></info>
</alert>' AS BLOB));
INSERT INTO "blobs" VALUES(7,'9d132031287a046a02804370fa2600c31ea864e22fe926803026a9091a7c74fa',CAST('<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>31f1ce2fd4afe2a160d7becb-c0</identifier>
  <sender>cap-gateway</sender>
  <sent>2026-04-22T14:40:00+08:00</sent>
  <status>Actual</status>
  <msgType>Alert</msgType>
  <source>weather@cwa.gov.tw,lifted,2026-04-22T14:40:00+08:00</source>
  <scope>Public</scope>
  <info>
    <language>zh-TW</language>
    <category>Met</category>
    <event>雷雨</event>
    <urgency>Expected</urgency>
    <severity>Severe</severity>
    <certainty>Observed</certainty>
    <expires>2026-04-22T15:40:00+08:00</expires>
    <senderName>中央氣象署</senderName>
    <description>[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署</description>
    <parameter><valueName>CMAMtext</valueName><value>[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署</value></parameter>
    <parameter><valueName>MessageIdentifier</valueName><value>911</value></parameter>
    <parameter><valueName>SerialNumber</valueName><value>16400</value></parameter>
    <area>
      <areaDesc>花蓮縣花蓮市</areaDesc>
      <polygon>23.95,121.55 24.02,121.55 24.02,121.63 23.95,121.63 23.95,121.55</polygon>
    </area>
  </info>
</alert>' AS BLOB));
INSERT INTO "blobs" VALUES(10,'e7ce3b24efb5da027dd8e079432d359ca94592cfce937d51ff4bf24258ab692d',CAST('<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
<identifier>lifting</identifier>
<sender>weather@cwa.gov.tw</sender>
<sent>2026-04-22T14:40:00+08:00</sent>
<status>Actual</status>
<msgType>Cancel</msgType>
<scope>Public</scope>
<code>CAP-TWP:1.0</code>
<references>weather@cwa.gov.tw,lifted,2026-04-22T14:40:00+08:00</references>
</alert>' AS BLOB));
INSERT INTO "blobs" VALUES(13,'ec1cc67f8803a54f36dea099ec57c66bdf8d07949f41a83e7fbd4138c44d4f41',CAST('<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>04a79205198422780bdcd916-xc12</identifier>
  <sender>cap-gateway</sender>
  <sent>2026-04-22T14:40:00+08:00</sent>
  <status>Actual</status>
  <msgType>Cancel</msgType>
  <source>weather@cwa.gov.tw,lifting,2026-04-22T14:40:00+08:00</source>
  <scope>Public</scope>
  <references>cap-gateway,31f1ce2fd4afe2a160d7becb-c0,2026-04-22T14:40:00+08:00</references>
</alert>' AS BLOB));
INSERT INTO "blobs" VALUES(16,'2a55eb8f05d12a1a5cd05b386717f63f614e0318565555ab6d8bc46cfe0c20d1',CAST('<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
<identifier>delivered</identifier>
<sender>weather@cwa.gov.tw</sender>
<sent>2026-04-22T14:40:00+08:00</sent>
<status>Actual</status>
<msgType>Alert</msgType>
<scope>Public</scope>
<code>CAP-TWP:1.0</code>
<info><language>zh-TW</language><category>Met</category>
<event>雷雨</event>
<responseType>Shelter</responseType>
<urgency>Expected</urgency>
<severity>Severe</severity>
<certainty>Observed</certainty>
<eventCode><valueName>profile:CAP-TWP:Event:1.0</valueName><value>thunderstorm</value></eventCode>
<effective>2026-04-22T14:40:00+08:00</effective>
<expires>2026-04-22T15:40:00+08:00</expires>
<senderName>中央氣象署</senderName>
<headline>雷雨即時訊息</headline>
<description>對流雲系發展旺盛，請慎防劇烈降雨與雷擊。</description>
<instruction>請進入室內，遠離溪流。</instruction>
<parameter><valueName>CHANNEL</valueName><value>13,130911 14,0</value></parameter>
<parameter><valueName>CMAMtext</valueName><value>[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署</value></parameter>
<parameter><valueName>TVtext</valueName><value>大雷雨警戒：花蓮縣請防範雷擊與溪水暴漲</value></parameter>
<area><areaDesc>花蓮縣花蓮市</areaDesc>
<polygon>23.95,121.55 24.02,121.55 24.02,121.63 23.95,121.63 23.95,121.55</polygon>
</area></info>
</alert>' AS BLOB));
INSERT INTO "blobs" VALUES(19,'456463bb740ac8d562abd9bc84f8547ac27fceca1871bffa4eaccc18be4e1613',CAST('<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>d0f56ceb41e83bcf156b3d3f-c0</identifier>
  <sender>cap-gateway</sender>
  <sent>2026-04-22T14:40:00+08:00</sent>
  <status>Actual</status>
  <msgType>Alert</msgType>
  <source>weather@cwa.gov.tw,delivered,2026-04-22T14:40:00+08:00</source>
  <scope>Public</scope>
  <info>
    <language>zh-TW</language>
    <category>Met</category>
    <event>雷雨</event>
    <urgency>Expected</urgency>
    <severity>Severe</severity>
    <certainty>Observed</certainty>
    <expires>2026-04-22T15:40:00+08:00</expires>
    <senderName>中央氣象署</senderName>
    <description>[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署</description>
    <parameter><valueName>CMAMtext</valueName><value>[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署</value></parameter>
    <parameter><valueName>MessageIdentifier</valueName><value>911</value></parameter>
    <parameter><valueName>SerialNumber</valueName><value>16416</value></parameter>
    <area>
      <areaDesc>花蓮縣花蓮市</areaDesc>
      <polygon>23.95,121.55 24.02,121.55 24.02,121.63 23.95,121.63 23.95,121.55</polygon>
    </area>
  </info>
</alert>' AS BLOB));
INSERT INTO "blobs" VALUES(22,'fbb03e5d95607a16474f9103e003801239a4359167a028ff12ca6b9947e19bf3',CAST('<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
<identifier>held</identifier>
<sender>weather@cwa.gov.tw</sender>
<sent>2026-04-22T14:25:00+08:00</sent>
<status>Actual</status>
<msgType>Alert</msgType>
<scope>Public</scope>
<code>CAP-TWP:1.0</code>
<info><language>zh-TW</language><category>Met</category>
<event>雷雨</event>
<responseType>Shelter</responseType>
<urgency>Expected</urgency>
<severity>Severe</severity>
<certainty>Observed</certainty>
<eventCode><valueName>profile:CAP-TWP:Event:1.0</valueName><value>thunderstorm</value></eventCode>
<effective>2026-04-22T14:25:00+08:00</effective>
<expires>2026-04-22T15:25:00+08:00</expires>
<senderName>中央氣象署</senderName>
<headline>雷雨即時訊息</headline>
<description>對流雲系發展旺盛，請慎防劇烈降雨與雷擊。</description>
<instruction>請進入室內，遠離溪流。</instruction>
<parameter><valueName>CHANNEL</valueName><value>13,130911 14,0</value></parameter>
<parameter><valueName>CMAMtext</valueName><value>[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署</value></parameter>
<parameter><valueName>TVtext</valueName><value>大雷雨警戒：花蓮縣請防範雷擊與溪水暴漲</value></parameter>
<area><areaDesc>花蓮縣花蓮市</areaDesc>
<polygon>23.95,121.55 24.02,121.55 24.02,121.63 23.95,121.63 23.95,121.55</polygon>
</area></info>
</alert>' AS BLOB));
INSERT INTO "blobs" VALUES(27,'cf8f023a4a7ae357b30b154b443cbff68a15fc9d2c89390d09e8df8dc08b6545',CAST('<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
<identifier>waiting</identifier>
<sender>weather@cwa.gov.tw</sender>
<sent>2026-04-22T14:40:00+08:00</sent>
<status>Actual</status>
<msgType>Alert</msgType>
<scope>Public</scope>
<code>CAP-TWP:1.0</code>
<info><language>zh-TW</language><category>Met</category>
<event>雷雨</event>
<responseType>Shelter</responseType>
<urgency>Expected</urgency>
<severity>Severe</severity>
<certainty>Observed</certainty>
<eventCode><valueName>profile:CAP-TWP:Event:1.0</valueName><value>thunderstorm</value></eventCode>
<effective>2026-04-22T14:40:00+08:00</effective>
<expires>2026-04-22T15:40:00+08:00</expires>
<senderName>中央氣象署</senderName>
<headline>雷雨即時訊息</headline>
<description>對流雲系發展旺盛，請慎防劇烈降雨與雷擊。</description>
<instruction>請進入室內，遠離溪流。</instruction>
<parameter><valueName>CHANNEL</valueName><value>13,130911 14,0</value></parameter>
<parameter><valueName>CMAMtext</valueName><value>[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署</value></parameter>
<parameter><valueName>TVtext</valueName><value>大雷雨警戒：花蓮縣請防範雷擊與溪水暴漲</value></parameter>
<area><areaDesc>花蓮縣花蓮市</areaDesc>
<polygon>23.95,121.55 24.02,121.55 24.02,121.63 23.95,121.63 23.95,121.55</polygon>
</area></info>
</alert>' AS BLOB));
INSERT INTO "blobs" VALUES(30,'b7317bd2ed794fbe23d5e31561fde1aef0b8725aca8aecc863f0ae26279d92ea',CAST('<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>cfcc88984c4717e998015020-c0</identifier>
  <sender>cap-gateway</sender>
  <sent>2026-04-22T14:40:00+08:00</sent>
  <status>Actual</status>
  <msgType>Alert</msgType>
  <source>weather@cwa.gov.tw,waiting,2026-04-22T14:40:00+08:00</source>
  <scope>Public</scope>
  <info>
    <language>zh-TW</language>
    <category>Met</category>
    <event>雷雨</event>
    <urgency>Expected</urgency>
    <severity>Severe</severity>
    <certainty>Observed</certainty>
    <expires>2026-04-22T15:40:00+08:00</expires>
    <senderName>中央氣象署</senderName>
    <description>[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署</description>
    <parameter><valueName>CMAMtext</valueName><value>[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署</value></parameter>
    <parameter><valueName>MessageIdentifier</valueName><value>911</value></parameter>
    <parameter><valueName>SerialNumber</valueName><value>16432</value></parameter>
    <area>
      <areaDesc>花蓮縣花蓮市</areaDesc>
      <polygon>23.95,121.55 24.02,121.55 24.02,121.63 23.95,121.63 23.95,121.55</polygon>
    </area>
  </info>
</alert>' AS BLOB));
CREATE TABLE chain_members (
	name TEXT NOT NULL, 
	sent DOUBLE NOT NULL, 
	chain BIGINT NOT NULL, 
	PRIMARY KEY (name, sent)
)
 WITHOUT ROWID

;
INSERT INTO "chain_members" VALUES('365f7c43f8c175d85cfe0456',1776840000.0,3);
INSERT INTO "chain_members" VALUES('fefffa16200934e0ee694702',1776840000.0,3);
INSERT INTO "chain_members" VALUES('f7aca2da6bb2a1bd9ed41aa2',1776840000.0,15);
INSERT INTO "chain_members" VALUES('6ec00e22b78962cf117fe568',1776839100.0,21);
INSERT INTO "chain_members" VALUES('02b48ce5f5567f6231af2d0d',1776840000.0,26);
CREATE TABLE checkpoints (
	id INTEGER NOT NULL, 
	seq BIGINT NOT NULL, 
	purpose TEXT, 
	line TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "checkpoints" VALUES(1,1,NULL,'{"checkpoint":"{\"seq\":1,\"hash\":\"331c0a256a2e23c0fbb00829de198c028b659c5d2b5f86e7a57e9ce8fea250c8\",\"at\":\"2026-04-22T14:40:00.538+08:00\",\"key\":\"90f0054f6c4b14ce43ce95bb716dc4cb9adac5921b30ec9c01e5e86a0ba7327e\"}","signature":"abbb9c4e7ac3e6e721545cc437fcdf408dffe9033eef80cb3af31e964a72eeb1df57e0ba6e46b86aefd74cfbd5ffd372f2ae9a7de445ba509632aa0496b2ed0f"}
');
INSERT INTO "checkpoints" VALUES(32,24,NULL,'{"checkpoint":"{\"seq\":24,\"hash\":\"98fd70ab0bf4215aa534075e947b981d98be66a8f46d71160df56fb53ce492f7\",\"at\":\"2026-04-22T14:40:00.844+08:00\",\"key\":\"90f0054f6c4b14ce43ce95bb716dc4cb9adac5921b30ec9c01e5e86a0ba7327e\"}","signature":"9e990c48cb1bad909d7344f507b5f016606c6caf52b245e9cceaa434fd34c948d36c72d3379b8525df617f5f7c47ddd7c6ae66e1cf87c096aeacf303afbb6308"}
');
CREATE TABLE deliveries (
	id INTEGER NOT NULL, 
	alert BIGINT NOT NULL, 
	partner TEXT NOT NULL, 
	adapter TEXT NOT NULL, 
	channel TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	cause TEXT, 
	item INTEGER NOT NULL, 
	notice TEXT NOT NULL, 
	"key" TEXT NOT NULL, 
	turn BIGINT NOT NULL, 
	priority INTEGER NOT NULL, 
	replaces TEXT, 
	replay_of BIGINT, 
	requested_by TEXT, 
	created_at DOUBLE NOT NULL, 
	expires DOUBLE NOT NULL, 
	blob BIGINT, 
	content_type TEXT, 
	envelope TEXT, 
	reference TEXT, 
	message_id INTEGER, 
	serial INTEGER, 
	state TEXT NOT NULL, 
	reason TEXT, 
	due DOUBLE, 
	claimed_by TEXT, 
	attempts INTEGER NOT NULL, 
	reached BOOLEAN NOT NULL, 
	withdrawing BOOLEAN NOT NULL, 
	progress TEXT, 
	reply TEXT, 
	ended_at DOUBLE, 
	take_down_at DOUBLE, 
	PRIMARY KEY (id)
);
INSERT INTO "deliveries" VALUES(8,3,'carrier','cbc-cap','cell_broadcast','show',NULL,0,'31f1ce2fd4afe2a160d7becb-c0','dad8d2e1b3d38cab3402d94bd0d5a327',6,3,NULL,NULL,NULL,1.77684000059736609457e+09,1776843600.0,7,'application/cap+xml; charset=utf-8',NULL,'cap-gateway,31f1ce2fd4afe2a160d7becb-c0,2026-04-22T14:40:00+08:00',911,16400,'delivered',NULL,NULL,NULL,1,1,0,NULL,'HTTP 200: accepted',1.77684000061793899534e+09,NULL);
INSERT INTO "deliveries" VALUES(14,9,'carrier','cbc-cap','cell_broadcast','stop','cancelled',0,'04a79205198422780bdcd916-xc12','3d38acec7869e7e36585296dc638d7f5',11,1,'[8]',NULL,NULL,1.77684000064568853381e+09,1776843600.0,13,'application/cap+xml; charset=utf-8',NULL,'cap-gateway,04a79205198422780bdcd916-xc12,2026-04-22T14:40:00+08:00',NULL,NULL,'delivered',NULL,NULL,NULL,1,1,0,NULL,'HTTP 200: accepted',1.77684000067287230489e+09,NULL);
INSERT INTO "deliveries" VALUES(20,15,'carrier','cbc-cap','cell_broadcast','show',NULL,0,'d0f56ceb41e83bcf156b3d3f-c0','4fcc5451339f98a3b02e23590d7757e2',18,3,NULL,NULL,NULL,1.77684000071378397946e+09,1776843600.0,19,'application/cap+xml; charset=utf-8',NULL,'cap-gateway,d0f56ceb41e83bcf156b3d3f-c0,2026-04-22T14:40:00+08:00',911,16416,'delivered',NULL,NULL,NULL,1,1,0,NULL,'HTTP 200: accepted',1.776840000721701622e+09,NULL);
INSERT INTO "deliveries" VALUES(25,21,'carrier','cbc-cap','cell_broadcast','show',NULL,0,'e9eacb1c8ee8811a167e4945-c0','2a9a628021730a468e475595909bdb65',24,3,NULL,NULL,NULL,1.7768400007537293434e+09,1776842700.0,NULL,NULL,'{"channel":"cell_broadcast","number":0,"infos":[0],"reason":"channel_parameter","text":"[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署","message_id":911,"holds":["sent_long_ago"],"notes":[]}',NULL,911,NULL,'held','sent_long_ago',NULL,NULL,0,0,0,NULL,NULL,NULL,NULL);
INSERT INTO "deliveries" VALUES(31,26,'carrier','cbc-cap','cell_broadcast','show',NULL,0,'cfcc88984c4717e998015020-c0','1f75809a7ce1b42c06e98a35395076ad',29,3,NULL,NULL,NULL,1.7768400007699956894e+09,1776843600.0,30,'application/cap+xml; charset=utf-8',NULL,'cap-gateway,cfcc88984c4717e998015020-c0,2026-04-22T14:40:00+08:00',911,16432,'pending',NULL,1.77684006079247093197e+09,NULL,1,0,0,NULL,'HTTP 503: simulated reply',NULL,NULL);
CREATE TABLE head (
	id INTEGER NOT NULL, 
	last_id BIGINT NOT NULL, 
	audit_seq BIGINT NOT NULL, 
	audit_hash TEXT NOT NULL, 
	alerts_version BIGINT NOT NULL, 
	paused TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "head" VALUES(1,32,24,'98fd70ab0bf4215aa534075e947b981d98be66a8f46d71160df56fb53ce492f7',6,'[]');
CREATE TABLE memory (
	owner TEXT NOT NULL, 
	name TEXT NOT NULL, 
	value TEXT NOT NULL, 
	PRIMARY KEY (owner, name)
);
INSERT INTO "memory" VALUES('sources','cwa','{"watched_since":1776840000.5290918,"alert_at":null}');
CREATE TABLE nodes (
	id TEXT NOT NULL, 
	started_at DOUBLE NOT NULL, 
	lease_until DOUBLE NOT NULL, 
	partners TEXT NOT NULL, 
	PRIMARY KEY (id)
);
CREATE TABLE requests (
	id INTEGER NOT NULL, 
	kind TEXT NOT NULL, 
	fingerprint TEXT NOT NULL, 
	terms TEXT NOT NULL, 
	steps TEXT NOT NULL, 
	state TEXT NOT NULL, 
	requested_by TEXT NOT NULL, 
	requested_at DOUBLE NOT NULL, 
	open_until DOUBLE, 
	decided_by TEXT, 
	PRIMARY KEY (id)
);
CREATE TABLE serials (
	message_id INTEGER NOT NULL, 
	number BIGINT NOT NULL, 
	used_until DOUBLE NOT NULL, 
	PRIMARY KEY (message_id, number)
)
 WITHOUT ROWID

;
INSERT INTO "serials" VALUES(911,1,1776843600.0);
INSERT INTO "serials" VALUES(911,2,1776843600.0);
INSERT INTO "serials" VALUES(911,3,1776843600.0);
CREATE TABLE steps_taken (
	request BIGINT NOT NULL, 
	place INTEGER NOT NULL, 
	step TEXT NOT NULL, 
	PRIMARY KEY (request, place)
)
 WITHOUT ROWID

;
CREATE TABLE tokens (
	id INTEGER NOT NULL, 
	digest TEXT NOT NULL, 
	owner TEXT NOT NULL, 
	label TEXT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	expires DOUBLE, 
	PRIMARY KEY (id)
);
INSERT INTO "tokens" VALUES(2,'4454f2c466b2ffe5e3dcdff2ac6e484cee8f8e37b7fcf390d5e9d8d540a70869','operator','',1.77684000057743287084e+09,NULL);
CREATE TABLE users (
	name TEXT NOT NULL, 
	role TEXT NOT NULL, 
	password TEXT, 
	disabled BOOLEAN NOT NULL, 
	created_at DOUBLE NOT NULL, 
	PRIMARY KEY (name)
);
INSERT INTO "users" VALUES('operator','operator','$argon2id$v=19$m=19456,t=2,p=1$Vh4cMGdP3I3Ip2+OunSmCw$VzCbKxWtbaSWGUN/bJfPGP99uyeGlzS9tiRmLtKyukI',0,1.77684000057743287084e+09);
CREATE INDEX alerts_by_chain ON alerts (chain);
CREATE INDEX alerts_by_expiry ON alerts (expires);
CREATE INDEX alerts_by_identifier ON alerts (identifier);
CREATE UNIQUE INDEX alerts_by_key ON alerts ("key");
CREATE INDEX alerts_by_sent ON alerts (sent);
CREATE INDEX alerts_by_version ON alerts (version);
CREATE INDEX audit_by_actor ON audit (actor) WHERE actor IS NOT NULL;
CREATE INDEX audit_by_alert ON audit (alert) WHERE alert IS NOT NULL;
CREATE INDEX audit_by_kind ON audit (kind);
CREATE INDEX audit_by_partner ON audit (partner) WHERE partner IS NOT NULL;
CREATE INDEX audit_by_time ON audit (at);
CREATE INDEX audit_undelivered ON audit (seq) WHERE state IN ('failed', 'expired');
CREATE INDEX members_by_chain ON chain_members (chain);
CREATE INDEX checkpoints_by_purpose ON checkpoints (purpose) WHERE purpose IS NOT NULL;
CREATE INDEX deliveries_by_alert ON deliveries (alert);
CREATE INDEX deliveries_by_operator ON deliveries (requested_by) WHERE requested_by IS NOT NULL;
CREATE INDEX deliveries_by_partner ON deliveries (partner);
CREATE INDEX deliveries_by_state ON deliveries (state);
CREATE INDEX deliveries_by_time ON deliveries (created_at);
CREATE INDEX deliveries_expiring ON deliveries (expires) WHERE due IS NOT NULL;
CREATE INDEX deliveries_in_flight ON deliveries (claimed_by) WHERE claimed_by IS NOT NULL;
CREATE INDEX deliveries_to_take_down ON deliveries (take_down_at) WHERE take_down_at IS NOT NULL;
CREATE INDEX deliveries_waiting ON deliveries (partner, priority, due) WHERE due IS NOT NULL;
CREATE INDEX requests_by_fingerprint ON requests (fingerprint);
CREATE INDEX requests_open ON requests (open_until) WHERE open_until IS NOT NULL;
CREATE UNIQUE INDEX tokens_by_digest ON tokens (digest);
CREATE TRIGGER audit_no_update BEFORE update ON audit BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;
CREATE TRIGGER audit_no_delete BEFORE delete ON audit BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;
COMMIT;
