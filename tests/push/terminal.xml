<?xml version="1.0" encoding="UTF-8"?>
<!-- SPDX-License-Identifier: GPL-2.0-or-later -->
<!-- For sipp: subscribe with Digest, take one push, and unsubscribe. -->
<scenario name="push terminal">
  <send retrans="500"><![CDATA[
      SUBSCRIBE sip:[service]@example.net SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:[service]@example.net>;tag=[pid]
      To: <sip:[service]@example.net>
      Call-ID: [call_id]
      CSeq: 1 SUBSCRIBE
      Max-Forwards: 70
      Contact: <sip:ue@[local_ip]:[local_port];transport=[transport]>
      Event: ua-profile; profile-type = oma-app; appid="mail;q=[q], other;q=0.6"
      P-Asserted-Identity: <sip:bob@example.net>
      Expires: 600
      Content-Length: 0

  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="CHALLENGE" auth="true"/>

  <send retrans="500"><![CDATA[
      SUBSCRIBE sip:[service]@example.net SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:[service]@example.net>;tag=[pid]
      To: <sip:[service]@example.net>
      Call-ID: [call_id]
      CSeq: 2 SUBSCRIBE
      Max-Forwards: 70
      [authentication]
      Contact: <sip:ue@[local_ip]:[local_port];transport=[transport]>
      Event: ua-profile; profile-type = oma-app; appid="mail;q=[q], other;q=0.6"
      P-Asserted-Identity: <sip:bob@example.net>
      Expires: 600
      Content-Length: 0

  ]]></send>
  <recv response="200" rrs="true">
    <action>
      <ereg regexp="tag=.*" search_in="hdr" header="To:" check_it="true" assign_to="tag"/>
    </action>
  </recv>

  <recv request="NOTIFY">
    <action>
      <ereg regexp="appid=&quot;mail&quot;" search_in="hdr" header="Event:" check_it="true"
            assign_to="seen"/>
      <ereg regexp="^ *0$" search_in="hdr" header="Content-Length:" check_it="true"
            assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0

  ]]></send>

  <recv request="NOTIFY">
    <action>
      <ereg regexp="You have 4 new emails" search_in="body" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
      SIP/2.0 ANSWER Answered
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0

  ]]></send>

  <send retrans="500"><![CDATA[
      SUBSCRIBE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      [routes]
      From: <sip:[service]@example.net>;tag=[pid]
      To: <sip:[service]@example.net>;[$tag]
      Call-ID: [call_id]
      CSeq: 3 SUBSCRIBE
      Max-Forwards: 70
      [authentication]
      Contact: <sip:ue@[local_ip]:[local_port];transport=[transport]>
      Event: ua-profile;profile-type=oma-app
      Expires: 0
      Content-Length: 0

  ]]></send>
  <recv response="200"/>

  <recv request="NOTIFY">
    <action>
      <ereg regexp="terminated" search_in="hdr" header="Subscription-State:" check_it="true"
            assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0

  ]]></send>
  <Reference variables="seen"/>
</scenario>
