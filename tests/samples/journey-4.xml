<?xml version='1.0' encoding='UTF-8'?>
<SFERA_G2B_ReplyMessage>
  <MessageHeader SFERA_version="4.00" message_ID="920b28d7-d15a-4c6d-8f33-1d5ef0a75a1d" timestamp="2027-01-14T23:00:00Z" sourceDevice="hsr-ecodrive">
    <Sender>9999</Sender>
    <Recipient>9999</Recipient>
  </MessageHeader>
  <G2B_ReplyPayload>
    <JourneyProfile JP_Status="Valid" JP_Version="1">
      <TrainIdentification>
        <OTN_ID>
          <teltsi_Company>9999</teltsi_Company>
          <teltsi_OperationalTrainNumber>1</teltsi_OperationalTrainNumber>
          <teltsi_StartDate>2027-01-15</teltsi_StartDate>
        </OTN_ID>
      </TrainIdentification>
      <SegmentProfileReference SP_ID="route" SP_VersionMajor="1" SP_Direction="Nominal">
        <SP_Zone>
          <IM_ID>9999</IM_ID>
        </SP_Zone>
        <TimingPointConstraints TP_StopSkipPass="Passing_Point" TP_latestArrivalTime="2027-01-15T22:50:00Z">
          <TimingPointReference>
            <TP_ID_Reference TP_ID="1" />
          </TimingPointReference>
          <TimingPointConstraints_NSPs>
            <teltsi_Company>9999</teltsi_Company>
            <NSP_GroupName>hsr-ecodrive</NSP_GroupName>
            <NetworkSpecificParameter name="speed_kmh" value="60" />
          </TimingPointConstraints_NSPs>
        </TimingPointConstraints>
        <TimingPointConstraints TP_StopSkipPass="Passing_Point" TP_latestArrivalTime="2027-01-15T23:03:00Z" arrivalWindow="PT600S">
          <TimingPointReference>
            <TP_ID_Reference TP_ID="2" />
          </TimingPointReference>
          <TimingPointConstraints_NSPs>
            <teltsi_Company>9999</teltsi_Company>
            <NSP_GroupName>hsr-ecodrive</NSP_GroupName>
            <NetworkSpecificParameter name="bare_post" value="true" />
          </TimingPointConstraints_NSPs>
        </TimingPointConstraints>
        <TimingPointConstraints TP_StopSkipPass="Passing_Point" TP_latestArrivalTime="2027-01-15T23:01:00Z" arrivalWindow="PT660S">
          <TimingPointReference>
            <TP_ID_Reference TP_ID="3" />
          </TimingPointReference>
          <TimingPointConstraints_NSPs>
            <teltsi_Company>9999</teltsi_Company>
            <NSP_GroupName>hsr-ecodrive</NSP_GroupName>
            <NetworkSpecificParameter name="bare_post" value="true" />
          </TimingPointConstraints_NSPs>
        </TimingPointConstraints>
        <TimingPointConstraints TP_StopSkipPass="Stopping_Point" TP_latestArrivalTime="2027-01-15T23:03:00Z">
          <TimingPointReference>
            <TP_ID_Reference TP_ID="4" />
          </TimingPointReference>
          <StoppingPointDepartureDetails departureTime="2027-01-15T23:08:00Z" />
          <TimingPointConstraints_NSPs>
            <teltsi_Company>9999</teltsi_Company>
            <NSP_GroupName>hsr-ecodrive</NSP_GroupName>
            <NetworkSpecificParameter name="overtaking" value="no" />
          </TimingPointConstraints_NSPs>
        </TimingPointConstraints>
        <TimingPointConstraints TP_StopSkipPass="Passing_Point" TP_latestArrivalTime="2027-01-15T23:12:00Z" arrivalWindow="PT0S">
          <TimingPointReference>
            <TP_ID_Reference TP_ID="5" />
          </TimingPointReference>
        </TimingPointConstraints>
        <TimingPointConstraints TP_StopSkipPass="Stopping_Point" TP_latestArrivalTime="2027-01-15T23:24:00Z" TP_Information="End_of_Journey">
          <TimingPointReference>
            <TP_ID_Reference TP_ID="6" />
          </TimingPointReference>
        </TimingPointConstraints>
        <TemporaryConstraints temporaryConstraintType="RegenerationTotalCurrent" startEndQualifier="StartsEnds" startLocation="300" endLocation="2800">
          <RegenerationTotalCurrent maxCurValue="20" />
        </TemporaryConstraints>
        <TrainCharacteristicsRef TC_ID="train-1" TC_VersionMajor="1" location="0">
          <TC_RU_ID>9999</TC_RU_ID>
        </TrainCharacteristicsRef>
        <TrainCharacteristicsRef TC_ID="train-2" TC_VersionMajor="1" location="14000">
          <TC_RU_ID>9999</TC_RU_ID>
        </TrainCharacteristicsRef>
      </SegmentProfileReference>
    </JourneyProfile>
    <SegmentProfile SP_ID="route" SP_VersionMajor="1" UTC_Offset="60" SP_Length="27200">
      <SP_Zone>
        <IM_ID>9999</IM_ID>
      </SP_Zone>
      <SP_Points>
        <TimingPoint TP_ID="1" location="300">
          <TP_Name name="Alba" />
        </TimingPoint>
        <TimingPoint TP_ID="2" location="6300">
          <TP_Name name="km 6#1" />
        </TimingPoint>
        <TimingPoint TP_ID="3" location="13000">
          <TP_Name name="km 47" />
        </TimingPoint>
        <TimingPoint TP_ID="4" location="14000">
          <TP_Name name="Brea" />
        </TimingPoint>
        <TimingPoint TP_ID="5" location="17100">
          <TP_Name name="Cruce" />
        </TimingPoint>
        <TimingPoint TP_ID="6" location="27200">
          <TP_Name name="Coto" />
        </TimingPoint>
        <Signal>
          <Signal_ID signal_ID_Physical="A1" signal_ID_Object="1" location="1300" />
        </Signal>
        <Signal>
          <Signal_ID signal_ID_Physical="B1" signal_ID_Object="2" location="15000" />
        </Signal>
      </SP_Points>
      <SP_Areas>
        <Tunnel startEndQualifier="StartsEnds" startLocation="11300" endLocation="13000" tunnelFactor="81.5" />
        <NetworkSpecificArea identifier="line" startEndQualifier="WholeSP">
          <teltsi_Company>9999</teltsi_Company>
          <NSP_GroupName>hsr-ecodrive</NSP_GroupName>
          <NetworkSpecificParameter name="name" value="Two numberings" />
          <NetworkSpecificParameter name="notice" value="Invented for the tests." />
          <NetworkSpecificParameter name="overlengths" value="50+1200" />
        </NetworkSpecificArea>
        <NetworkSpecificArea identifier="service" startEndQualifier="WholeSP">
          <teltsi_Company>9999</teltsi_Company>
          <NSP_GroupName>hsr-ecodrive</NSP_GroupName>
          <NetworkSpecificParameter name="name" value="Goods" />
          <NetworkSpecificParameter name="notice" value="An invented service." />
        </NetworkSpecificArea>
        <NetworkSpecificArea identifier="signalling" startEndQualifier="WholeSP">
          <teltsi_Company>9999</teltsi_Company>
          <NSP_GroupName>hsr-ecodrive</NSP_GroupName>
          <NetworkSpecificParameter name="system" value="lineside" />
          <NetworkSpecificParameter name="setup_s" value="5" />
          <NetworkSpecificParameter name="release_s" value="3" />
          <NetworkSpecificParameter name="reaction_s" value="13" />
          <NetworkSpecificParameter name="sight_s" value="10" />
          <NetworkSpecificParameter name="overlap_m" value="200" />
        </NetworkSpecificArea>
        <NetworkSpecificArea identifier="tunnel" startEndQualifier="StartsEnds" startLocation="11300" endLocation="13000">
          <teltsi_Company>9999</teltsi_Company>
          <NSP_GroupName>hsr-ecodrive</NSP_GroupName>
          <NetworkSpecificParameter name="factor" value="1.5" />
        </NetworkSpecificArea>
      </SP_Areas>
      <SP_Characteristics>
        <StaticSpeedProfile>
          <StaticSpeedProfileStart SSP_Speed="140" SSP_Front="false" />
          <StaticSpeedProfileChange location="5300" SSP_Speed="60" SSP_Front="false" />
          <StaticSpeedProfileChange location="12300" SSP_Speed="160" SSP_Front="false" />
          <StaticSpeedProfileChange location="14000" SSP_Speed="80" SSP_Front="false" />
        </StaticSpeedProfile>
        <Gradient>
          <GradientStart gradientValue="0" gradientDirection="Uphill" />
          <GradientChange location="12920" gradientValue="1" gradientDirection="Uphill" />
          <GradientChange location="12960" gradientValue="3" gradientDirection="Uphill" />
          <GradientChange location="13000" gradientValue="5" gradientDirection="Uphill" />
          <GradientChange location="13040" gradientValue="7" gradientDirection="Uphill" />
          <GradientChange location="13080" gradientValue="8" gradientDirection="Uphill" />
          <GradientChange location="23200" gradientValue="5" gradientDirection="Downhill" />
        </Gradient>
        <RatedVoltage>
          <RatedVoltageStart voltageValue="25000" frequency="50" />
        </RatedVoltage>
        <CurrentLimitation>
          <CurrentLimitationStart maxCurValue="65535" />
          <CurrentLimitationChange location="300" maxCurValue="80" />
          <CurrentLimitationChange location="2800" maxCurValue="65535" />
          <CurrentLimitationChange location="18200" maxCurValue="0" />
          <CurrentLimitationChange location="18600" maxCurValue="65535" />
        </CurrentLimitation>
      </SP_Characteristics>
      <SP_ContextInformation>
        <KilometreReferencePoint location="0">
          <KM_Reference kmRef="-0.3" ascending="Ascending" />
        </KilometreReferencePoint>
        <KilometreReferencePoint location="12300">
          <KM_Reference kmRef="46.3" ascending="Ascending" />
        </KilometreReferencePoint>
        <KilometreReferencePoint location="17200">
          <KM_Reference kmRef="51" ascending="Ascending" />
        </KilometreReferencePoint>
        <KilometreReferencePoint location="21200">
          <KM_Reference kmRef="10" ascending="Descending" />
        </KilometreReferencePoint>
      </SP_ContextInformation>
    </SegmentProfile>
    <TrainCharacteristics TC_ID="train-1" TC_VersionMajor="1">
      <TC_RU_ID>9999</TC_RU_ID>
      <TC_Features trainLength="100" trainWeight="220" trainMaxSpeed="160" comfortableBraking="0.6" comfortableAcceleration="0.9" rotatingMassFactor="1.072727" rolloutCoefficientA="2000" rolloutCoefficientB="72" rolloutCoefficientC="5.184" maximumRegenerativeForce="150000" maximumRegenerativeBraking="3000000">
        <TractionForceCurve>
          <TractionForceCurveDataPoint speed="0.0" tractionForce="200000" />
          <TractionForceCurveDataPoint speed="60.0" tractionForce="200000" />
          <TractionForceCurveDataPoint speed="160.0" tractionForce="70000" />
          <TFC_TractionType>
            <Electrical voltageValue="25000" frequency="50" />
          </TFC_TractionType>
        </TractionForceCurve>
        <TC_Features_NSPs>
          <teltsi_Company>9999</teltsi_Company>
          <NSP_GroupName>hsr-ecodrive</NSP_GroupName>
          <NetworkSpecificParameter name="train" value="{&quot;name&quot;: &quot;Sample train&quot;, &quot;length_m&quot;: 100.0, &quot;empty_mass_t&quot;: 200.0, &quot;max_speed_kmh&quot;: 160.0, &quot;service_deceleration_ms2&quot;: 0.6, &quot;resistance&quot;: {&quot;a_kn&quot;: 2.0, &quot;b_kn_per_kmh&quot;: 0.02, &quot;c_kn_per_kmh2&quot;: 0.0004}, &quot;traction&quot;: {&quot;curve&quot;: [[0.0, 200.0], [60.0, 200.0], [160.0, 70.0]], &quot;efficiency&quot;: 0.85}, &quot;electric_brake&quot;: {&quot;max_force_kn&quot;: 150.0, &quot;power_kw&quot;: 3000.0, &quot;efficiency&quot;: [[10.0, 0.3], [60.0, 0.8]], &quot;cutoff_kmh&quot;: 8.0}, &quot;load_t&quot;: 20.0, &quot;rotating_mass_share&quot;: 0.08, &quot;auxiliary_power_kw&quot;: 120.0, &quot;neutral_section_brake_kn&quot;: 2.0, &quot;max_acceleration_ms2&quot;: 0.9, &quot;max_friction_brake_kn&quot;: 180.0, &quot;notice&quot;: &quot;Invented for the tests.&quot;}" />
        </TC_Features_NSPs>
      </TC_Features>
    </TrainCharacteristics>
    <TrainCharacteristics TC_ID="train-2" TC_VersionMajor="1">
      <TC_RU_ID>9999</TC_RU_ID>
      <TC_Features trainLength="300" trainWeight="700" trainMaxSpeed="160" comfortableBraking="0.4" rotatingMassFactor="1" rolloutCoefficientA="5000" rolloutCoefficientB="144" rolloutCoefficientC="10.368" maximumRegenerativeForce="150000" maximumRegenerativeBraking="2500000">
        <TractionForceCurve>
          <TractionForceCurveDataPoint speed="0.0" tractionForce="250000" />
          <TractionForceCurveDataPoint speed="43.2" tractionForce="250000" />
          <TractionForceCurveDataPoint speed="45.792" tractionForce="235849.057" />
          <TractionForceCurveDataPoint speed="48.53952" tractionForce="222499.11" />
          <TractionForceCurveDataPoint speed="51.451891" tractionForce="209904.822" />
          <TractionForceCurveDataPoint speed="54.539005" tractionForce="198023.415" />
          <TractionForceCurveDataPoint speed="57.811345" tractionForce="186814.543" />
          <TractionForceCurveDataPoint speed="61.280026" tractionForce="176240.134" />
          <TractionForceCurveDataPoint speed="64.956827" tractionForce="166264.279" />
          <TractionForceCurveDataPoint speed="68.854237" tractionForce="156853.092" />
          <TractionForceCurveDataPoint speed="72.985491" tractionForce="147974.616" />
          <TractionForceCurveDataPoint speed="77.36462" tractionForce="139598.695" />
          <TractionForceCurveDataPoint speed="82.006498" tractionForce="131696.881" />
          <TractionForceCurveDataPoint speed="86.926888" tractionForce="124242.34" />
          <TractionForceCurveDataPoint speed="92.142501" tractionForce="117209.755" />
          <TractionForceCurveDataPoint speed="97.671051" tractionForce="110575.241" />
          <TractionForceCurveDataPoint speed="103.531314" tractionForce="104316.265" />
          <TractionForceCurveDataPoint speed="109.743193" tractionForce="98411.571" />
          <TractionForceCurveDataPoint speed="116.327784" tractionForce="92841.105" />
          <TractionForceCurveDataPoint speed="123.307451" tractionForce="87585.948" />
          <TractionForceCurveDataPoint speed="130.705898" tractionForce="82628.253" />
          <TractionForceCurveDataPoint speed="138.548252" tractionForce="77951.182" />
          <TractionForceCurveDataPoint speed="146.861148" tractionForce="73538.85" />
          <TractionForceCurveDataPoint speed="155.672816" tractionForce="69376.274" />
          <TractionForceCurveDataPoint speed="160.0" tractionForce="67500" />
          <TFC_TractionType>
            <Diesel />
          </TFC_TractionType>
        </TractionForceCurve>
        <Engine enginePower="3000000" />
        <TC_Features_NSPs>
          <teltsi_Company>9999</teltsi_Company>
          <NSP_GroupName>hsr-ecodrive</NSP_GroupName>
          <NetworkSpecificParameter name="train" value="{&quot;name&quot;: &quot;Bi-mode freight&quot;, &quot;length_m&quot;: 300.0, &quot;empty_mass_t&quot;: 400.0, &quot;max_speed_kmh&quot;: 160.0, &quot;service_deceleration_ms2&quot;: [[0.0, 0.6], [160.0, 0.4]], &quot;resistance&quot;: {&quot;a_kn&quot;: 5.0, &quot;b_kn_per_kmh&quot;: 0.04, &quot;c_kn_per_kmh2&quot;: 0.0008, &quot;tunnel_kn_per_kmh2&quot;: [[40.0, 0.0008], [100.0, 0.0002]]}, &quot;traction&quot;: {&quot;max_force_kn&quot;: 250.0, &quot;power_kw&quot;: 3000.0, &quot;efficiency&quot;: 1.0}, &quot;electric_brake&quot;: {&quot;max_force_kn&quot;: 150.0, &quot;power_kw&quot;: 2500.0, &quot;efficiency&quot;: 1.0, &quot;cutoff_kmh&quot;: 0.0, &quot;returned_share&quot;: 0.5}, &quot;load_t&quot;: 300.0, &quot;rotating_mass_share&quot;: 0.0, &quot;auxiliary_power_kw&quot;: 80.0, &quot;neutral_section_brake_kn&quot;: 0.0, &quot;notice&quot;: &quot;Invented for the tests.&quot;, &quot;category&quot;: &quot;freight&quot;, &quot;supply&quot;: &quot;on_board&quot;, &quot;coasting_power_kw&quot;: 120.0}" />
        </TC_Features_NSPs>
      </TC_Features>
    </TrainCharacteristics>
  </G2B_ReplyPayload>
</SFERA_G2B_ReplyMessage>
