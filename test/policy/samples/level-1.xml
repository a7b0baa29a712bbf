<?xml version="1.0" encoding="utf-8"?>
<configuration>
  <mscorlib>
    <security>
      <policy>
        <PolicyLevel version="1" HostKinds="ledger">
          <NamedPermissionSets>
            <PermissionSet class="System.Security.NamedPermissionSet" version="1" Name="Nothing"/>
            <PermissionSet class="System.Security.NamedPermissionSet" version="1" Name="Reports" Description="What the café's reports need">
              <IPermission class="System.Security.Permissions.SecurityPermission" version="1" Flags="Execution"/>
              <IPermission class="System.Security.Permissions.FileIOPermission" version="1" Read="/srv/reports;${plugin}"/>
              <IPermission class="System.Security.Permissions.IsolatedStorageFilePermission" version="1" Allowed="AssemblyIsolationByUser" UserQuota="1000000"/>
              <IPermission class="System.Net.WebPermission" version="1">
                <ConnectAccess>
                  <URI uri="https://[^/:@]+\.example\.org/v1/.*"/>
                </ConnectAccess>
              </IPermission>
              <IPermission class="ledger" version="1" Value="[&quot;read&quot;]"/>
            </PermissionSet>
          </NamedPermissionSets>
          <CodeGroup class="System.Security.Policy.UnionCodeGroup" version="1" PermissionSetName="Nothing" Name="All_Code">
            <IMembershipCondition class="System.Security.Policy.AllMembershipCondition" version="1"/>
            <CodeGroup class="System.Security.Policy.FirstMatchCodeGroup" version="1" PermissionSetName="Reports" Attributes="LevelFinal" Name="Acme" Owner="acme-editor">
              <IMembershipCondition class="System.Security.Policy.SiteMembershipCondition" version="1" Site="*.example.com" SubdomainsOnly="true"/>
              <CodeGroup class="System.Security.Policy.NetCodeGroup" version="1">
                <IMembershipCondition class="System.Security.Policy.AllMembershipCondition" version="1"/>
              </CodeGroup>
            </CodeGroup>
            <CodeGroup class="System.Security.Policy.UnionCodeGroup" version="1" Attributes="Exclusive" Name="Signed">
              <IMembershipCondition class="System.Security.Policy.StrongNameMembershipCondition" version="1" PublicKeyBlob="0101010101010101010101010101010101010101010101010101010101010101" AssemblyVersion="^1"/>
              <PermissionSet class="System.Security.PermissionSet" version="1">
                <IPermission class="System.Security.Permissions.EnvironmentPermission" version="1" Read="LANG"/>
              </PermissionSet>
            </CodeGroup>
            <CodeGroup class="System.Security.Policy.FileCodeGroup" version="1" Access="Read" Name="Local">
              <IMembershipCondition class="System.Security.Policy.ZoneMembershipCondition" version="1" Zone="Intranet"/>
            </CodeGroup>
          </CodeGroup>
        </PolicyLevel>
      </policy>
    </security>
  </mscorlib>
</configuration>
