<?xml version="1.0" encoding="UTF-8"?>
<!-- A directory of offices, merged from a company register and a web crawl. -->
<directory xmlns:p="urn:treeprov:prxml">
  <!-- Whether each source is up to date. -->
  <p:event name="register" prob="0.9"/>
  <p:event name="crawl" prob="0.6"/>

  <office id="north">
    <!-- The sources disagree on the city, and only one can be right. -->
    <p:mux>
      <city p:prob="0.7">Lille</city>
      <city p:prob="0.3">Lyon</city>
    </p:mux>
    <p:fie>
      <phone p:if="register">555-0101</phone>
      <phone p:if="crawl and not register">555-0102</phone>
    </p:fie>
  </office>

  <p:fie>
    <!-- Only the crawl knows this office, and it may have misread the number. -->
    <office id="south" p:if="crawl">
      <city>Lyon</city>
      <p:ind>
        <phone p:prob="0.5">555-0103</phone>
      </p:ind>
    </office>
  </p:fie>
</directory>
